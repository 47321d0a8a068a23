use oauth_resource::{BearerLayer, Issuers};
use serde_json::json;

use crate::support::*;

fn named(issuer: &'static str) -> MockVerifier {
    let mut verifier = MockVerifier::new();
    verifier.issuer = issuer;
    verifier
}

fn jwt_from(issuer: &str) -> String {
    Signer::es256().sign(json!({}), json!({"iss": issuer}))
}

#[tokio::test]
async fn jwts_and_opaque_tokens_work_side_by_side() {
    let server = MockServer::new();
    let remote = server.remote();
    let both = Issuers::new().jwt(remote.jwt(API).unwrap());
    let app = app(BearerLayer::new(both.opaque("", remote.introspection().unwrap())));
    call(&app, &server.jwt(json!({}), json!({}))).await.assert_ok();
    call(&app, &server.jwt(json!({}), json!({"aud": "x"}))).await.assert_invalid("audience");
    assert!(server.requests("/introspect").is_empty());
    call(&app, "opaque.with.dots").await.assert_ok();
}

#[tokio::test]
async fn token_is_shown_only_to_its_own_issuer() {
    let all = [named("a"), named("b"), named("rest")];
    let [a, b, rest] = all.clone();
    let issuers = Issuers::new().opaque("", rest).jwt(a.clone()).opaque("a_", a).jwt(b);
    let app = app(BearerLayer::new(issuers));
    let encrypted = format!("{}.a.b.c.d", base64url(r#"{"alg":"dir","enc":"A128GCM"}"#));
    for (token, calls) in [
        (jwt_from("a"), [1, 0, 0]),
        (jwt_from("b"), [1, 1, 0]),
        ("a_123".to_owned(), [2, 1, 0]),
        ("123".to_owned(), [2, 1, 1]),
        (jwt_from("stranger"), [2, 1, 1]),
        (encrypted, [2, 1, 1]),
    ] {
        call(&app, &token).await.assert_invalid("");
        assert_eq!(all.each_ref().map(MockVerifier::calls), calls, "{token}");
    }
}

#[tokio::test]
async fn token_that_two_issuers_claim_goes_to_neither() {
    let (a, b) = (named("a"), named("b"));
    let app = app(BearerLayer::new(Issuers::new().opaque("", a.clone()).opaque("", b.clone())));
    assert_eq!(call(&app, "123").await.status, 500);
    assert_eq!(a.calls() + b.calls(), 0);
}

#[tokio::test(start_paused = true)]
async fn one_issuers_feed_or_outage_does_not_touch_another() {
    let a = named("a").with("a_1", json!({"jti": "same"})).with_feed();
    let b = named("b").with("b_1", json!({"jti": "same"})).with_feed();
    let issuers = Issuers::new().opaque("a_", a.clone()).opaque("b_", b);
    let app = app(BearerLayer::new(issuers));
    a.publish("same");
    call(&app, "a_1").await.assert_invalid("revoked");
    a.state().down = true;
    call(&app, "b_1").await.assert_ok();
}
