use futures_util::FutureExt;
use futures_util::future::join_all;
use serde_json::json;

use crate::jwt::jwt_app;
use crate::support::*;

/// A new token each time, since ECDSA signatures are random.
fn token(key: &Signer, kid: &str) -> String {
    MockServer::jwt_by(key, json!({"kid": kid}), json!({}))
}

fn fetches(server: &MockServer) -> usize {
    server.requests("/jwks").len()
}

#[tokio::test]
async fn unusable_keys_are_skipped() {
    let server = MockServer::new();
    let keys =
        json!([7, {"kty": "AKP"}, {"kty": "RSA", "n": "AQAB", "e": "AQAB"}, server.key.jwk()]);
    server.answer("/jwks", 200, json!({"keys": keys}));
    call(&jwt_app(&server), &token(&server.key, "first")).await.assert_ok();
}

#[tokio::test]
async fn first_unknown_kid_refetches_at_once_and_later_ones_wait() {
    let (server, second, third) = (MockServer::new(), Signer::es256(), Signer::es256());
    let app = jwt_app(&server);
    call(&app, &token(&server.key, "first")).await.assert_ok();
    server.publish_keys(&[("second", &second)]);
    call(&app, &token(&second, "second")).await.assert_ok();

    server.publish_keys(&[("third", &third)]);
    for _ in 0..20 {
        call(&app, &token(&third, "third")).await.assert_invalid("kid");
    }
    assert_eq!(fetches(&server), 2);
    server.clock.advance(seconds(5));
    call(&app, &token(&third, "third")).await.assert_ok();
}

#[tokio::test(start_paused = true)]
async fn concurrent_tokens_share_each_fetch() {
    let (server, second) = (MockServer::new(), Signer::es256());
    let app = jwt_app(&server);
    for (key, kid, total) in [(&*server.key, "first", 1), (&second, "second", 2)] {
        server.publish_keys(&[(kid, key)]);
        let tokens: Vec<String> = (0..20).map(|_| token(key, kid)).collect();
        let replies = join_all(tokens.iter().map(|token| call(&app, token))).await;
        replies.iter().for_each(Reply::assert_ok);
        assert_eq!(fetches(&server), total);
    }
}

#[tokio::test]
async fn new_key_is_found_for_a_token_with_no_kid() {
    let (server, second) = (MockServer::new(), Signer::es256());
    let app = jwt_app(&server);
    call(&app, &token(&server.key, "first")).await.assert_ok();
    server.publish_keys(&[("second", &second)]);
    call(&app, &MockServer::jwt_by(&second, json!({"kid": null}), json!({}))).await.assert_ok();
}

#[tokio::test]
async fn last_good_set_survives_an_outage() {
    let server = MockServer::new();
    let app = jwt_app(&server);
    call(&app, &token(&server.key, "first")).await.assert_ok();
    for (status, body) in [(500, json!({"keys": []})), (200, json!("maintenance"))] {
        server.answer("/jwks", status, body);
        server.clock.advance(seconds(600));
        call(&app, &token(&server.key, "first")).await.assert_ok();
        assert_eq!(call(&app, &token(&server.key, "unknown")).await.status, 503);
        call(&app, &token(&server.key, "first")).await.assert_ok();
    }
}

#[tokio::test]
async fn withdrawn_key_stops_working() {
    let server = MockServer::new();
    let app = jwt_app(&server);
    let token = token(&server.key, "first");
    call(&app, &token).await.assert_ok();
    server.publish_keys(&[("second", &Signer::es256())]);
    server.clock.advance(seconds(300));
    call(&app, &token).await.assert_invalid("kid");
}

#[tokio::test(start_paused = true)]
async fn client_that_disconnects_does_not_hold_off_a_refresh() {
    let server = MockServer::new();
    let app = jwt_app(&server);
    let token = token(&server.key, "first");
    call(&app, &token).await.assert_ok();
    server.publish_keys(&[("second", &Signer::es256())]);
    server.clock.advance(seconds(300));
    assert!(call(&app, &token).now_or_never().is_none());
    settle().await;
    call(&app, &token).await.assert_invalid("kid");
}

#[tokio::test]
async fn api_starts_while_the_server_is_down_and_recovers_at_once() {
    let server = MockServer::new();
    server.answer("/.well-known/openid-configuration", 502, json!(null));
    let app = jwt_app(&server);
    assert_eq!(server.request_count(), 0);
    let token = token(&server.key, "first");
    assert_eq!(call(&app, &token).await.status, 503);
    server.advertise(json!({}));
    call(&app, &token).await.assert_ok();
}

#[tokio::test]
async fn junk_causes_no_needless_fetch() {
    let server = MockServer::new();
    let app = jwt_app(&server);
    call(&app, &server.jwt(json!({}), json!({"iss": "stranger"}))).await.assert_invalid("iss");
    assert_eq!(fetches(&server), 0);
    call(&app, &token(&server.key, "unknown")).await.assert_invalid("kid");
    assert_eq!(fetches(&server), 1);
}
