//! RFC 9449 sections 5 and 10: codes and refresh tokens that are bound to a key.

use oauth_tests::jwt::Key;
use oauth_tests::{Answer, App, CHALLENGE, Call, VERIFIER};
use serde_json::json;

use crate::support::*;

/// Asserts that a token request works only with a proof by `key`, and that the others spoil nothing.
async fn redeem_bound(app: &App, key: &Key, request: impl Fn() -> Call) -> Answer {
    assert_refused(&request().await, 400, "invalid_grant", "bound to a DPoP key");
    let by_another = proved(app, &Key::generate(), request()).await;
    assert_refused(&by_another, 400, "invalid_grant", "bound to a DPoP key");
    let tokens = proved(app, key, request()).await;
    assert_eq!(tokens.member("token_type"), "DPoP");
    tokens
}

#[tokio::test]
async fn public_clients_refresh_token_is_bound_through_each_rotation() {
    let (app, key) = (start().await, Key::generate());
    let request =
        [("client_id", "spa"), ("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];
    let code = app.browser("alice").authorize(&request).await.param("code");
    let mut tokens =
        proved(&app, &key, app.redeem("spa", &code, &[("code_verifier", VERIFIER)])).await;
    for _ in 0..2 {
        let refresh = || app.refresh("spa", tokens.member("refresh_token"));
        tokens = redeem_bound(&app, &key, refresh).await;
    }
}

#[tokio::test]
async fn confidential_client_may_change_its_key_at_a_refresh() {
    let (app, new_key) = (start().await, Key::generate());
    let code = app.browser("alice").authorize(&[]).await.param("code");
    let first = proved(&app, &Key::generate(), app.redeem("web", &code, &[])).await;
    let second = proved(&app, &new_key, app.refresh("web", first.member("refresh_token"))).await;
    assert_eq!(describe(&app, &second).await["cnf"]["jkt"], new_key.thumbprint());
}

#[tokio::test]
async fn dpop_jkt_binds_the_code() {
    let (app, key) = (start().await, Key::generate());
    let mut browser = app.browser("alice");
    assert_eq!(browser.start(&[("dpop_jkt", "short")]).await.param("error"), "invalid_request");
    let code = browser.authorize(&[("dpop_jkt", &key.thumbprint())]).await.param("code");
    redeem_bound(&app, &key, || app.redeem("web", &code, &[])).await;
}

#[tokio::test]
async fn pushed_request_is_bound_by_the_parameter_or_the_header() {
    let (app, key) = (start().await, Key::generate());
    let with_proof = |call: Call| call.header("dpop", &proof(&app, &key, "/par", json!({})));
    let with_parameter = || push(&app, "web", &[("dpop_jkt", &key.thumbprint())]);
    for call in [with_parameter(), with_proof(push(&app, "web", &[])), with_proof(with_parameter())]
    {
        let code = finish_pushed(&app, &call.await).await.param("code");
        redeem_bound(&app, &key, || app.redeem("web", &code, &[])).await;
    }
}

#[tokio::test]
async fn pushed_proof_is_checked_and_must_agree_with_dpop_jkt() {
    let (app, key) = (start().await, Key::generate());
    let misdirected = proved(&app, &key, push(&app, "web", &[])).await;
    assert_refused(&misdirected, 400, "invalid_dpop_proof", "htu");
    let disagreeing = push(&app, "web", &[("dpop_jkt", &Key::generate().thumbprint())])
        .header("dpop", &proof(&app, &key, "/par", json!({})));
    assert_refused(&disagreeing.await, 400, "invalid_dpop_proof", "dpop_jkt");
}

#[tokio::test]
async fn proof_at_the_device_endpoint_binds_the_device_code() {
    let (app, key) = (start().await, Key::generate());
    let proof = proof(&app, &key, "/device_authorization", json!({}));
    let device = ask_for_device(&app, "spa", &[]).header("dpop", &proof).await;
    answer_device(&app, &device, "allow").await;
    redeem_bound(&app, &key, || poll(&app, "spa", &device)).await;
}
