//! Any `Authorization` header, as a client's credentials and as an access token.
#![no_main]

use oauth_core::Params;
use oauth_core::internal::server::{ClientRequest, Userinfo, introspect, userinfo};
use oauth_fuzz::{RUNTIME, SERVER, check};

libfuzzer_sys::fuzz_target!(|header: &str| {
    let (server, params) = (&*SERVER, Params::parse(b"token=x"));
    let request =
        ClientRequest { authorization: Some(header), dpop: Some(header), params: &params };
    match RUNTIME.block_on(introspect(server, request)) {
        Ok(_) => panic!("a client authenticated without its secret"),
        Err(error) => check(&error),
    }
    match RUNTIME.block_on(userinfo(server, "GET", request)) {
        Ok(answer) => assert!(matches!(answer, Userinfo::NoToken)),
        Err(error) => check(&error),
    }
});
