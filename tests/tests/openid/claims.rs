//! Which of a user's claims go where, and the userinfo endpoint.

use oauth_tests::{App, jwt};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn userinfo_gives_the_claims_of_each_scope_and_no_others() {
    let app = app_with_rp(json!({})).await;
    for (scope, expected) in [
        ("openid read", json!({})),
        ("openid profile", json!({"name": "alice Example"})),
        ("email openid", json!({"email": "alice@example.com", "email_verified": true})),
        ("openid address", json!({"address": {"country": "USA"}})),
        ("openid phone", json!({"phone_number": "+12025550100"})),
    ] {
        let answer = userinfo(&app, &sign_in(&app, &[("scope", scope)]).await).await;
        assert_eq!(answer.json, jwt::changed(expected, json!({"sub": "alice"})));
        assert_eq!(answer.header("content-type"), "application/json");
    }
}

#[tokio::test]
async fn empty_claims_are_left_out_and_the_host_cannot_change_the_subject() {
    let app = app_with_rp(json!({})).await;
    let account = json!({"sub": "bob", "name": "", "nickname": null, "address": {"region": "", "country": "FR"}});
    app.setup.host.accounts.lock().unwrap().insert("alice".to_owned(), account);
    let answer = userinfo(&app, &sign_in(&app, &[("scope", "openid profile address")]).await).await;
    assert_eq!(answer.json, json!({"sub": "alice", "address": {"country": "FR"}}));
}

#[tokio::test]
async fn scope_claims_are_in_the_id_token_only_when_it_comes_alone() {
    let app = app_with_rp(every_flow()).await;
    for kind in RESPONSE_TYPES.into_iter().filter(|kind| kind.contains("id_token")) {
        let answer =
            authorize(&app, &[("response_type", kind), ("scope", "openid email"), ("nonce", "n")])
                .await;
        let claims = jwt::claims(&answer.param("id_token"));
        assert_eq!(claims.get("email").is_some(), kind == "id_token", "{kind}");
    }
}

#[tokio::test]
async fn the_claims_parameter_puts_each_claim_where_it_asks() {
    let app = app_with_rp(json!({})).await;
    let claims = r#"{"id_token":{"email":null},"userinfo":{"name":{"essential":true}},"other":1}"#;
    let tokens = sign_in(&app, &[("claims", claims), ("scope", "openid offline_access")]).await;
    for tokens in [app.refresh("rp", tokens.member("refresh_token")).await, tokens] {
        let id_token = jwt::claims(tokens.member("id_token"));
        assert_eq!((&id_token["email"], id_token.get("name")), (&json!("alice@example.com"), None));
        assert_eq!(
            userinfo(&app, &tokens).await.json,
            json!({"sub": "alice", "name": "alice Example"})
        );
    }
}

#[tokio::test]
async fn a_claim_asked_for_by_name_needs_consent() {
    let app = app_with_rp(json!({})).await;
    let mut browser = app.browser("alice");
    browser.authorize(&openid(&[])).await;
    let claims = ("claims", r#"{"id_token":{"phone_number":null}}"#);
    assert_sent_back(
        &browser.start(&openid(&[claims, ("prompt", "none")])).await,
        "consent_required",
        "",
    );
    let page = browser.start(&openid(&[claims])).await;
    assert!(page.text.contains("phone_number"));
    browser.decide(&page, "allow").await;
    let answer = browser.start(&openid(&[claims, ("prompt", "none")])).await;
    assert_eq!(id_claims(&app, &answer).await["phone_number"], "+12025550100");
}

#[tokio::test]
async fn a_claim_whose_scope_the_user_unticks_is_not_given_by_name() {
    let app = app_with_rp(json!({})).await;
    let mut browser = app.browser("alice");
    let claims = r#"{"id_token":{"email":null,"name":null}}"#;
    let page =
        browser.start(&openid(&[("scope", "openid email profile"), ("claims", claims)])).await;
    let answer = browser.submit(&page.form(), &[("decision", "allow"), ("scope", "profile")]).await;
    let claims = id_claims(&app, &answer).await;
    assert_eq!((&claims["name"], claims.get("email")), (&json!("alice Example"), None));
}

#[tokio::test]
async fn a_client_gets_by_name_only_what_its_scopes_could_release() {
    let app = app_with_rp(json!({"scope": "openid profile"})).await;
    let tokens =
        sign_in(&app, &[("claims", r#"{"userinfo":{"name":null,"email":null,"salary":null}}"#)])
            .await;
    assert_eq!(
        userinfo(&app, &tokens).await.json,
        json!({"sub": "alice", "name": "alice Example"})
    );
}

#[tokio::test]
async fn a_malformed_claims_parameter_is_an_invalid_request() {
    let app = app_with_rp(every_flow()).await;
    let deep = format!("{}1{}", r#"{"a":"#.repeat(9), "}".repeat(9));
    for (claims, cause) in [
        ("{", "JSON object"),
        ("[]", "JSON object"),
        (r#"{"id_token":["name"]}"#, "claims.id_token must map"),
        (r#"{"userinfo":{"name":true}}"#, "claims.userinfo must map"),
        (&deep, "nested more than 8"),
    ] {
        assert_sent_back(&authorize(&app, &[("claims", claims)]).await, "invalid_request", cause);
    }
    let fields = [
        ("response_type", "id_token"),
        ("nonce", "n"),
        ("claims", r#"{"userinfo":{"name":null}}"#),
    ];
    assert_sent_back(&authorize(&app, &fields).await, "invalid_request", "gives an access token");
}

#[tokio::test]
async fn claims_come_in_the_first_language_that_the_account_has() {
    let app = app_with_rp(json!({})).await;
    for (locales, name) in [("ja", "alice 例"), ("se JA-jp", "alice 例"), ("se", "alice Example")]
    {
        let claims = r#"{"id_token":{"name":null}}"#;
        let tokens = sign_in(
            &app,
            &[("scope", "openid profile"), ("claims_locales", locales), ("claims", claims)],
        )
        .await;
        assert_eq!(userinfo(&app, &tokens).await.member("name"), name);
        assert_eq!(jwt::claims(tokens.member("id_token"))["name"], name);
    }
    let tokens = sign_in(&app, &[("claims", r#"{"userinfo":{"name#ja":null}}"#)]).await;
    assert_eq!(userinfo(&app, &tokens).await.member("name#ja"), "alice 例");
}

#[tokio::test]
async fn userinfo_takes_one_token_in_the_header_or_a_form() {
    let app = app_with_rp(json!({})).await;
    let tokens = sign_in(&app, &[]).await;
    let token = tokens.member("access_token");
    let (call, form) = (|method| app.call(method, "/userinfo"), [("access_token", token)]);
    for request in [call("GET").bearer(token), call("POST").bearer(token), call("POST").form(&form)]
    {
        assert_eq!(request.await.member("sub"), "alice");
    }
    assert_eq!(call("POST").bearer(token).form(&form).await.error(), (400, "invalid_request"));
    let in_query = app.call("GET", &format!("/userinfo?access_token={token}")).await;
    assert_eq!(in_query.status, 401);
    assert!(!in_query.header("www-authenticate").contains("error"));
}

#[tokio::test]
async fn userinfo_needs_a_live_users_access_token_with_openid() {
    let app = App::start().await;
    assert_eq!(
        userinfo(&app, &app.tokens("web", &[]).await).await.error(),
        (403, "insufficient_scope")
    );
    assert_eq!(
        userinfo(&app, &app.client_token("web", &[]).await).await.error(),
        (403, "insufficient_scope")
    );
    let tokens = app.tokens("web", &[("scope", "openid")]).await;
    let with_id_token = app.call("GET", "/userinfo").bearer(tokens.member("id_token")).await;
    assert_eq!(with_id_token.error(), (401, "invalid_token"));
    assert_eq!(userinfo(&app, &tokens).await.status, 200);
    app.setup.host.accounts.lock().unwrap().remove("alice");
    assert_refused(&userinfo(&app, &tokens).await, (401, "invalid_token"), "no longer exists");
}
