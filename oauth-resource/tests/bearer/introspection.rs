use oauth_resource::BearerLayer;
use serde_json::{Value, json};

use crate::support::*;

async fn answered(status: u16, answer: Value) -> Reply {
    let server = MockServer::new();
    server.answer("/introspect", status, answer);
    call(&app(BearerLayer::new(server.remote().introspection().unwrap())), "token").await
}

async fn active(claims: Value) -> Reply {
    answered(200, merged(json!({"active": true}), claims)).await
}

#[tokio::test]
async fn answer_with_nothing_but_active_works() {
    assert_eq!(active(json!({})).await.json(), json!({"active": true, "iss": ISSUER}));
    answered(200, json!({"active": true, "exp": null, "token_type": null})).await.assert_ok();
    answered(200, json!({"active": false})).await.assert_invalid("unknown");
}

#[tokio::test]
async fn token_type_must_be_an_access_tokens() {
    for name in ["Bearer", "bearer", "access_token"] {
        active(json!({"token_type": name})).await.assert_ok();
    }
    for claims in [
        json!({"token_type": "refresh_token"}),
        json!({"token_type": "N_A"}),
        json!({"token_type": 1}),
        json!({"token_type": "Bearer", "token_use": "refresh_token"}),
        json!({"typ": "Refresh"}),
    ] {
        active(claims).await.assert_invalid("not an access token");
    }
}

#[tokio::test]
async fn token_type_can_be_required() {
    let server = MockServer::new();
    let app = app(BearerLayer::new(server.remote().introspection().unwrap().require_token_type()));
    call(&app, "untyped").await.assert_invalid("not an access token");
    server.introspects(json!({"active": true, "token_type": "Bearer"}));
    call(&app, "typed").await.assert_ok();
}

#[tokio::test]
async fn issuer_and_times_in_an_active_answer_are_checked() {
    active(json!({"iss": ISSUER, "exp": NOW as f64 + 9.5, "nbf": NOW + 60})).await.assert_ok();
    active(json!({"iss": "https://other.example"})).await.assert_invalid("another issuer");
    active(json!({"exp": NOW})).await.assert_invalid("expired");
    active(json!({"exp": "soon"})).await.assert_invalid("not numbers");
    active(json!({"nbf": NOW + 61})).await.assert_invalid("not yet");
}

#[tokio::test]
async fn answer_that_says_nothing_of_the_token_is_an_outage() {
    for (status, answer) in [
        (500, json!({"active": true})),
        (401, json!({"error": "invalid_client"})),
        (400, json!({"error": "invalid_request"})),
        (200, json!({})),
        (200, json!({"active": "true"})),
        (200, json!([true])),
    ] {
        assert_eq!(answered(status, answer).await.status, 503);
    }
    answered(400, json!({"error": "unsupported_token_type"})).await.assert_invalid("unknown");
}

#[tokio::test]
async fn credentials_are_form_encoded_in_basic_or_sent_in_the_form() {
    let server = MockServer::new();
    let remote = server.remote().credentials("my api:1", "p+%");
    for remote in [remote.clone(), remote.credentials_in_form()] {
        call(&app(BearerLayer::new(remote.introspection().unwrap())), "a+b=").await.assert_ok();
    }
    let [basic, form] = &server.requests("/introspect")[..] else { panic!("two calls") };
    let fields = "token=a%2Bb%3D&token_type_hint=access_token";
    // my+api%3A1:p%2B%25
    assert_eq!(basic.headers()["authorization"], "Basic bXkrYXBpJTNBMTpwJTJCJTI1");
    assert_eq!(basic.body(), fields.as_bytes());
    assert!(!form.headers().contains_key("authorization"));
    let with_client = format!("{fields}&client_id=my+api%3A1&client_secret=p%2B%25");
    assert_eq!(form.body(), with_client.as_bytes());
}

#[tokio::test]
async fn neither_secret_nor_token_is_logged_or_printed() {
    let log = Log::capture();
    let server = MockServer::new();
    server.answer("/introspect", 401, json!({"echo": "sesame hunter2"}));
    let verifier = server.remote().introspection().unwrap();
    let layer = BearerLayer::new(verifier.clone());
    call(&app(layer.clone()), "sesame").await;
    assert_eq!(log.count("check the API's credentials"), 1);
    assert_eq!(log.count("sesame") + log.count("hunter2"), 0);
    assert!(!format!("{:?} {verifier:?} {layer:?}", server.remote()).contains("hunter2"));
}
