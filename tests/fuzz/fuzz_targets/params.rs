//! Any query, as parameters, a scope, an authorization request and a logout request.
#![no_main]

use oauth_core::internal::server::{Authorization, LogoutRequest};
use oauth_core::{Params, Scope};
use oauth_fuzz::{RUNTIME, SERVER, check};

libfuzzer_sys::fuzz_target!(|query: &[u8]| {
    let scope = Scope::from(&*String::from_utf8_lossy(query));
    assert_eq!(Scope::from(scope.as_str()).as_str(), scope.as_str());

    let (server, params) = (&*SERVER, Params::parse(query));
    if let Err(refusal) = RUNTIME.block_on(Authorization::start(server, &params)) {
        check(&refusal.error);
    }
    if let Err(error) = RUNTIME.block_on(LogoutRequest::parse(server, &params)) {
        check(&error);
    }
});
