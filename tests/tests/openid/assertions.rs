//! `client_secret_jwt` and `private_key_jwt`.

use std::time::Duration;

use oauth_tests::jwt::{self, Key};
use oauth_tests::{Answer, App, ISSUER, SECRET};
use serde_json::{Value, json};

use crate::support::keys::KEYS;
use crate::support::*;

const JWKS: &str = "https://client.test/jwks";

#[track_caller]
fn assert_invalid(answer: &Answer, cause: &str) {
    assert_refused(answer, (401, "invalid_client"), cause);
}

async fn with_method(method: &str) -> App {
    app_with_rp(json!({"token_endpoint_auth_method": method, "jwks": KEYS.jwks()})).await
}

async fn with_published(key: &Key) -> App {
    let app =
        app_with_rp(json!({"token_endpoint_auth_method": "private_key_jwt", "jwks_uri": JWKS}))
            .await;
    publish(&app, key);
    app
}

fn publish(app: &App, key: &Key) {
    app.setup.web.serve(JWKS, 200, json!({"keys": [{"kty": "unknown"}, key.jwk()]}));
}

/// The status of a request signed by `key`, and how many fetches there have been.
async fn try_key(app: &App, key: &Key) -> (u16, usize) {
    let answer = present(app, &key.sign(json!({}), &assertion(app, json!({})))).await;
    (answer.status, app.setup.web.requests_to(JWKS).len())
}

const METHODS: [(&str, &str); 2] = [("client_secret_jwt", "HS256"), ("private_key_jwt", "ES256")];

#[tokio::test]
async fn the_audience_is_the_issuer_or_the_token_or_par_endpoint() {
    for (method, alg) in METHODS {
        let app = with_method(method).await;
        let send = async |aud: Value| {
            present(&app, &KEYS.sign(alg, &assertion(&app, json!({"aud": aud})))).await
        };
        for aud in [json!(ISSUER), json!([app.url("/token")]), json!(app.url("/par"))] {
            assert_eq!(send(aud).await.status, 200);
        }
        for aud in [json!(null), json!([]), json!(app.origin()), json!(app.url("/userinfo"))] {
            assert_invalid(&send(aud).await, "its aud");
        }
    }
}

#[tokio::test]
async fn an_assertion_with_a_wrong_claim_is_refused() {
    for (method, alg) in METHODS {
        let app = with_method(method).await;
        for (change, cause) in [
            (json!({"iss": "web"}), "its iss"),
            (json!({"sub": null}), "no sub"),
            (json!({"sub": "nobody"}), "unknown"),
            (json!({"jti": null}), "no jti"),
            (json!({"exp": null}), "no exp"),
            (json!({"exp": "soon"}), "not a number"),
            (json!({"exp": app.now()}), "expired"),
            (json!({"exp": u64::MAX}), "more than a day"),
            (json!({"nbf": app.now() + 61}), "its nbf"),
            (json!({"iat": app.now() + 61}), "its iat"),
            (json!({"response_type": "code"}), "request object"),
        ] {
            assert_invalid(&present(&app, &KEYS.sign(alg, &assertion(&app, change))).await, cause);
        }
        let tolerated = json!({"iat": app.now() + 60, "exp": app.now() as f64 + 1.5});
        assert_eq!(present(&app, &KEYS.sign(alg, &assertion(&app, tolerated))).await.status, 200);
    }
}

#[tokio::test]
async fn a_jti_works_once_on_any_instance_and_endpoint() {
    for (method, alg) in METHODS {
        let app = with_method(method).await;
        let second = app.setup.start(|builder| builder).await.unwrap();
        let signed = KEYS.sign(alg, &assertion(&app, json!({})));
        assert_eq!(present(&app, &signed).await.status, 200);
        app.advance(59);
        app.server.purge().await.unwrap();
        assert_invalid(&present_at(&second, "/introspect", &signed).await, "used before");
    }
}

#[tokio::test]
async fn an_assertion_by_someone_else_is_refused_and_spends_no_jti() {
    for (method, alg) in METHODS {
        let app = with_method(method).await;
        let (claims, stranger) = (assertion(&app, json!({})), Key::generate());
        let forged = match alg {
            "HS256" => jwt::hs256(&SECRET[1..], &claims),
            _ => stranger.sign(json!({"jwk": stranger.jwk(), "jku": JWKS}), &claims),
        };
        assert_invalid(&present(&app, &forged).await, "signature does not verify");
        let unsigned = jwt::assemble(&json!({"alg": "none"}), &claims, |_| Vec::new());
        assert_invalid(&present(&app, &unsigned).await, "none, is not supported");
        assert!(app.setup.web.requests_to(JWKS).is_empty());
        assert_eq!(present(&app, &KEYS.sign(alg, &claims)).await.status, 200);
    }
}

#[tokio::test]
async fn a_kid_is_optional_but_a_key_serves_only_its_stated_purpose() {
    let (app, key) = (App::start().await, Key::generate());
    for (members, kid, works) in [
        (json!({"kid": "a"}), None, true),
        (json!({"kid": "a", "use": "sig", "alg": "ES256"}), Some("a"), true),
        (json!({}), Some("a"), true),
        (json!({"kid": "a"}), Some("b"), false),
        (json!({"use": "enc"}), None, false),
        (json!({"key_ops": ["deriveKey"]}), None, false),
        (json!({"alg": "ECDH-ES"}), None, false),
    ] {
        let keys = [jwt::changed(key.jwk(), members), KEYS.public_jwk("EdDSA")];
        app.add(rp(
            json!({"token_endpoint_auth_method": "private_key_jwt", "jwks": {"keys": keys}}),
        ))
        .await;
        let answer =
            present(&app, &key.sign(json!({"kid": kid}), &assertion(&app, json!({})))).await;
        match works {
            true => assert_eq!(answer.status, 200),
            false => assert_invalid(&answer, "no known ES256 key"),
        }
    }
}

#[tokio::test]
async fn a_secret_that_is_too_short_for_the_hash_signs_nothing() {
    let (app, secret) = (App::start().await, &SECRET[..32]);
    app.add(rp(json!({"token_endpoint_auth_method": "client_secret_jwt"})).secret(secret)).await;
    let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA512, secret.as_bytes());
    let sign = |data: &[u8]| aws_lc_rs::hmac::sign(&key, data).as_ref().to_vec();
    let long = jwt::assemble(&json!({"alg": "HS512"}), &assertion(&app, json!({})), sign);
    assert_invalid(&present(&app, &long).await, "long enough for HS512");
    assert_eq!(present(&app, &jwt::hs256(secret, &assertion(&app, json!({})))).await.status, 200);
}

#[tokio::test]
async fn a_replaced_secret_signs_until_the_overlap_ends() {
    let app = with_method("client_secret_jwt").await;
    let new = app.server.rotate_client_secret("rp", Duration::from_secs(60)).await.unwrap();
    let send = async |secret: &str| {
        present(&app, &jwt::hs256(secret, &assertion(&app, json!({})))).await.status
    };
    assert_eq!((send(SECRET).await, send(new.expose()).await), (200, 200));
    app.advance(60);
    assert_eq!((send(SECRET).await, send(new.expose()).await), (401, 200));
}

#[tokio::test]
async fn published_keys_are_cached_and_a_withdrawn_one_ends_with_the_cache() {
    let key = Key::generate();
    let app = with_published(&key).await;
    assert_eq!(try_key(&app, &key).await, (200, 1));
    publish(&app, &Key::generate());
    app.advance(299);
    assert_eq!(try_key(&app, &key).await, (200, 1));
    app.advance(1);
    assert_eq!(try_key(&app, &key).await, (401, 2));
}

#[tokio::test]
async fn an_unknown_key_fetches_again_at_once_and_then_only_every_few_seconds() {
    let [old, new, newer] = [(); 3].map(|()| Key::generate());
    let app = with_published(&old).await;
    assert_eq!(try_key(&app, &old).await, (200, 1));
    publish(&app, &new);
    assert_eq!(try_key(&app, &new).await, (200, 2));
    publish(&app, &newer);
    assert_eq!(try_key(&app, &newer).await, (401, 2));
    app.advance(5);
    assert_eq!(try_key(&app, &newer).await, (200, 3));
}

#[tokio::test]
async fn the_last_good_keys_outlast_an_outage_for_an_hour() {
    let key = Key::generate();
    let app = with_published(&key).await;
    assert_eq!(try_key(&app, &key).await, (200, 1));
    app.setup.web.serve(JWKS, 500, "");
    app.advance(3599);
    assert_eq!(try_key(&app, &key).await, (200, 2));
    app.advance(1);
    assert_eq!(try_key(&app, &key).await, (401, 2));
}

#[tokio::test]
async fn an_assertion_of_another_type_or_of_too_great_a_length_is_an_invalid_client() {
    let app = app_with_rp(json!({"token_endpoint_auth_method": "client_secret_jwt"})).await;
    let claims = json!({"iss": "rp", "sub": "rp", "aud": app.server.issuer(), "exp": app.now() + 60, "jti": "1"});
    let valid = jwt::hs256(oauth_tests::SECRET, &claims);
    for (kind, assertion, cause) in [
        ("saml2-bearer", valid, "client_assertion_type must be"),
        ("jwt-bearer", "x".repeat(17 * 1024), "longer than"),
    ] {
        let kind = format!("urn:ietf:params:oauth:client-assertion-type:{kind}");
        let form =
            [("token", "any"), ("client_assertion_type", &kind), ("client_assertion", &assertion)];
        assert_refused(
            &app.call("POST", "/revoke").form(&form).await,
            (401, "invalid_client"),
            cause,
        );
    }
}
