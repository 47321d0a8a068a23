use http::Request;
use oauth_resource::{Require, RequireScope, testing};
use serde_json::{Value, json};
use tower::Layer;

use crate::support::*;

async fn check(requirement: impl Into<Require>, token: Value) -> Reply {
    let layer = MockVerifier::new().with("t", token).layer();
    call(&App::new((layer, requirement.into()).layer(claims())), "t").await
}

#[tokio::test]
async fn missing_scope_is_403_naming_all_that_are_needed() {
    let both = || RequireScope::new("read write");
    check(both(), json!({"scope": "write x read"})).await.assert_ok();
    for scope in ["read", "", "reader write", "READ write"] {
        let reply = check(both(), json!({"scope": scope})).await;
        reply.assert_refused(403, "insufficient_scope", r#"scope="read write""#);
    }
}

#[tokio::test]
async fn any_scope_needs_one() {
    let either = || RequireScope::any("write admin");
    check(either(), json!({"scope": "admin"})).await.assert_ok();
    let reply = check(either(), json!({"scope": "read"})).await;
    reply.assert_refused(403, "insufficient_scope", r#"scope="write""#);
    assert_eq!(check(RequireScope::any(""), json!({"scope": "read"})).await.status, 403);
}

#[tokio::test]
async fn route_can_require_an_audience() {
    check(Require::audience(API), json!({"aud": ["x", API]})).await.assert_ok();
    check(Require::audience(API), json!({"aud": "x"})).await.assert_invalid("audience");
}

#[tokio::test]
async fn route_can_test_the_claims() {
    let staff = || Require::that("staff only", |token| token.claim("staff") == Some(&json!(true)));
    check(staff(), json!({"staff": true})).await.assert_ok();
    check(staff(), json!({})).await.assert_refused(403, "insufficient_scope", "staff only");
}

#[tokio::test]
async fn weak_sign_in_is_asked_to_step_up() {
    check(Require::acr("mfa hw"), json!({"acr": "hw"})).await.assert_ok();
    for token in [json!({"acr": "pwd"}), json!({"acr": "mfa hw"}), json!({})] {
        let reply = check(Require::acr("mfa hw"), token).await;
        reply.assert_refused(401, "insufficient_user_authentication", r#"acr_values="mfa hw""#);
    }
}

#[tokio::test]
async fn old_sign_in_is_asked_to_step_up() {
    let recent = || Require::max_age(seconds(300));
    check(recent(), json!({"auth_time": NOW - 300})).await.assert_ok();
    for token in [json!({"auth_time": NOW - 301}), json!({})] {
        let reply = check(recent(), token).await;
        reply.assert_refused(401, "insufficient_user_authentication", r#"max_age="300""#);
    }
}

#[tokio::test]
async fn combined_requirement_needs_every_part_and_names_them_at_once() {
    let all = || Require::acr("mfa").and(Require::max_age(seconds(5))).and(RequireScope::new("a"));
    let good = json!({"acr": "mfa", "auth_time": NOW, "scope": "a"});
    check(all(), good.clone()).await.assert_ok();
    for claim in ["acr", "auth_time", "scope"] {
        let reply = check(all(), merged(good.clone(), json!({claim: null}))).await;
        assert!(reply.challenge().ends_with(r#"scope="a", acr_values="mfa", max_age="5""#));
    }
}

#[tokio::test]
async fn requirement_with_no_bearer_layer_fails_closed_and_says_why() {
    let log = Log::capture();
    let app = App::new(RequireScope::new("read").layer(claims()));
    let unchecked = testing::token(json!({"scope": "read"}));
    let reply = send(&app, Request::get("/").extension(unchecked)).await;
    assert_eq!(reply.status, 500);
    assert!(reply.header("oauth-error").contains("no BearerLayer"));
    assert_eq!(log.count("no BearerLayer"), 1);
}
