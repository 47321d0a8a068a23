//! Any redirect URI: if it is trusted, a browser must read it as a registered one.
#![no_main]

use oauth_core::Params;
use oauth_core::internal::server::{Authorization, Refusal, Response};
use oauth_fuzz::{REDIRECT_URIS, RUNTIME, SERVER, encode};
use url::Url;

libfuzzer_sys::fuzz_target!(|uri: &[u8]| {
    // With no response_type, a trusted URI gets the error and any other gets a page.
    let (server, params) =
        (&*SERVER, Params::parse(format!("client_id=web&redirect_uri={}", encode(uri)).as_bytes()));
    if let Err(Refusal { response: Some(response), .. }) =
        RUNTIME.block_on(Authorization::start(server, &params))
    {
        let Response::Redirect(location) = *response else { panic!("no form was asked for") };
        let mut place: Url = Url::parse(&location).expect("a browser can read it");
        place.set_query(None);
        if place.host_str() == Some("127.0.0.1") {
            place.set_port(None).expect("it has a host");
        }
        assert!(REDIRECT_URIS.contains(&place.as_str()), "{location}");
    }
});
