//! Any JOSE header, claims and tail, one a line, as a key, a DPoP proof and a request object.
#![no_main]

use oauth_core::internal::server::Authorization;
use oauth_core::internal::{DpopProof, Jws, KeySet, base64url};
use oauth_core::{Params, SigningKey};
use oauth_fuzz::{RUNTIME, SERVER, check, encode};
use serde_json::{Value, json};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    drop(SigningKey::parse(data));
    let parts: Vec<&[u8]> = data.split(|&byte| byte == b'\n').collect();
    let compact: String =
        parts.iter().map(|part| base64url(part)).collect::<Vec<String>>().join(".");
    assert!(DpopProof::verify(&compact, "GET", "https://app.test/", Some("token"), 1_000).is_err());

    let header: Value = serde_json::from_slice(parts[0]).unwrap_or_default();
    if let (Ok(jws), Ok(keys)) =
        (Jws::parse(&compact), KeySet::from_json(&json!({ "keys": [header["jwk"]] })))
    {
        assert!(jws.verify(&keys).is_err());
    }
    let query: String = format!("client_id=web&request={}", encode(compact.as_bytes()));
    match RUNTIME.block_on(Authorization::start(&SERVER, &Params::parse(query.as_bytes()))) {
        Ok(_) => panic!("a request object passed without a signature"),
        Err(refusal) => check(&refusal.error),
    }
});
