use aws_lc_rs::hmac;
use oauth_resource::BearerLayer;
use serde_json::{Value, json};

use crate::support::*;

pub(crate) fn jwt_app(server: &MockServer) -> App {
    app(BearerLayer::new(server.remote().jwt(API).unwrap()))
}

async fn with(header: Value, claims: Value) -> Reply {
    let server = MockServer::new();
    call(&jwt_app(&server), &server.jwt(header, claims)).await
}

#[tokio::test]
async fn rs256_token_works() {
    let (server, key) = (MockServer::new(), Signer::rs256());
    server.publish_keys(&[("first", &key)]);
    let token = MockServer::jwt_by(&key, json!({}), json!({}));
    assert_eq!(call(&jwt_app(&server), &token).await.json()["sub"], "alice");
}

#[tokio::test]
async fn other_servers_forms_work() {
    with(json!({}), json!({"aud": ["x", API]})).await.assert_ok();
    with(json!({}), json!({"exp": NOW as f64 + 10.25})).await.assert_ok();
    with(json!({"typ": "application/at+jwt"}), json!({})).await.assert_ok();
    with(json!({"typ": "AT+JWT", "kid": null}), json!({})).await.assert_ok();

    let server = MockServer::new();
    for claims in [json!({"scope": "a read"}), json!({"scp": "a read"}), json!({"scp": ["read"]})] {
        send(&jwt_app(&server), bearer("/read", &server.jwt(json!({}), claims))).await.assert_ok();
    }
}

#[tokio::test]
async fn issuer_audience_and_times_are_checked() {
    for (claims, cause) in [
        (json!({"iss": "https://login.example/"}), "iss"),
        (json!({"iss": null}), "iss"),
        (json!({"aud": "https://other.example"}), "audience"),
        (json!({"aud": null}), "audience"),
        (json!({"exp": null}), "no exp"),
        (json!({"exp": NOW}), "expired"),
        (json!({"nbf": NOW + 61}), "nbf"),
    ] {
        with(json!({}), claims).await.assert_invalid(cause);
    }
}

#[tokio::test]
async fn signature_must_be_by_a_published_key() {
    let server = MockServer::new();
    let app = jwt_app(&server);
    let foreign = MockServer::jwt_by(&Signer::es256(), json!({}), json!({}));
    call(&app, &foreign).await.assert_invalid("signature");

    let signed_part = |alg: &str| {
        let token = server.jwt(json!({"alg": alg}), json!({}));
        token.rsplit_once('.').unwrap().0.to_owned()
    };
    call(&app, &format!("{}.", signed_part("none"))).await.assert_invalid("not supported");
    let public_key = hmac::Key::new(hmac::HMAC_SHA256, server.key.jwk().to_string().as_bytes());
    let tag = base64url(hmac::sign(&public_key, signed_part("HS256").as_bytes()));
    call(&app, &format!("{}.{tag}", signed_part("HS256"))).await.assert_invalid("public key");
    call(&app, "opaque").await.assert_invalid("not a signed JWT");
}

#[tokio::test]
async fn id_token_never_passes_by_default() {
    for typ in [json!("JWT"), json!(null), json!("logout+jwt")] {
        with(json!({"typ": typ}), json!({})).await.assert_invalid("at+jwt");
    }
}

#[tokio::test]
async fn untyped_tokens_need_one_setting_and_other_kinds_stay_out() {
    let server = MockServer::new();
    let app = app(BearerLayer::new(server.remote().jwt(API).unwrap().allow_untyped()));
    for typ in [json!("JWT"), json!(null), json!("at+jwt")] {
        call(&app, &server.jwt(json!({"typ": typ}), json!({}))).await.assert_ok();
    }
    call(&app, &server.jwt(json!({"typ": "logout+jwt"}), json!({}))).await.assert_invalid("typ");
    for claims in [json!({"at_hash": "x"}), json!({"token_use": "id"}), json!({"events": {}})] {
        let token = server.jwt(json!({"typ": "JWT"}), claims);
        call(&app, &token).await.assert_invalid("not an access token");
    }
}
