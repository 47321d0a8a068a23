//! RFC 8707.

use oauth_core::AccessTokenFormat;
use oauth_tests::{App, jwt};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn resource_sets_the_audience_and_may_repeat() {
    let app = start().await;
    app.add(client("web").access_token_format(AccessTokenFormat::Jwt)).await;
    for (resources, audience) in [
        (vec![], json!(app.origin())),
        (vec![BILLING], json!(BILLING)),
        (vec![BILLING, FILES, BILLING], json!([BILLING, FILES])),
        (vec!["HTTPS://Billing.test:443/api"], json!(BILLING)),
    ] {
        let fields: Vec<_> = resources.into_iter().map(|url| ("resource", url)).collect();
        for tokens in [app.client_token("web", &fields).await, app.tokens("web", &fields).await] {
            assert_eq!(describe(&app, &tokens).await["aud"], audience);
            assert_eq!(jwt::claims(tokens.member("access_token"))["aud"], audience);
        }
    }
}

#[tokio::test]
async fn unknown_or_malformed_resource_is_an_invalid_target_everywhere() {
    let app = start().await;
    let [fragment, below] = ["#part", "/below"].map(|suffix| format!("{BILLING}{suffix}"));
    for resource in ["https://elsewhere.test/", "/api", &fragment, &below] {
        let fields = [("resource", FILES), ("resource", resource)];
        assert_eq!(app.browser("alice").start(&fields).await.param("error"), "invalid_target");
        for call in [
            app.client_token("web", &fields),
            push(&app, "web", &fields),
            ask_for_device(&app, "web", &fields),
            present(&app, &assertion(&app, json!({})), &fields),
        ] {
            assert_refused(&call.await, 400, "invalid_target", resource);
        }
    }
}

#[tokio::test]
async fn token_request_narrows_the_audience_and_the_grant_keeps_all_of_it() {
    let app = start().await;
    let both = [("resource", BILLING), ("resource", FILES)];
    let code = app.browser("alice").authorize(&both).await.param("code");
    let first = app.redeem("web", &code, &[("resource", FILES)]).await;
    assert_eq!(describe(&app, &first).await["aud"], FILES);
    let second = app.refresh("web", first.member("refresh_token")).await;
    assert_eq!(describe(&app, &second).await["aud"], json!([BILLING, FILES]));
}

#[tokio::test]
async fn token_request_cannot_add_a_resource() {
    let app = start().await;
    let code = app.browser("alice").authorize(&[("resource", FILES)]).await.param("code");
    let wider = app.redeem("web", &code, &[("resource", BILLING)]).await;
    assert_refused(&wider, 400, "invalid_target", "did not authorize");

    let tokens = app.redeem("web", &code, &[]).await;
    let refresh = |resource: &str| {
        let token = ("refresh_token", tokens.member("refresh_token"));
        app.post("web", "/token", &[("grant_type", "refresh_token"), token, ("resource", resource)])
    };
    assert_refused(&refresh(BILLING).await, 400, "invalid_target", "did not authorize");
    assert_eq!(refresh(FILES).await.status, 200);
}

#[tokio::test]
async fn device_and_implicit_flows_carry_the_resource() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[("resource", FILES)]).await;
    answer_device(&app, &device, "allow").await;
    assert_eq!(describe(&app, &poll(&app, "spa", &device).await).await["aud"], FILES);

    app.add(client("web").grant_types(["implicit"]).metadata("response_types", json!(["token"])))
        .await;
    let request = [("response_type", "token"), ("resource", FILES)];
    let token = app.browser("alice").authorize(&request).await.param("access_token");
    assert_eq!(app.introspect("api", &token).await.member("aud"), FILES);
}

#[tokio::test]
async fn user_is_shown_each_new_resource() {
    let app = start().await;
    let mut browser = app.browser("alice");
    browser.authorize(&[("resource", FILES)]).await;
    assert!(browser.start(&[("resource", FILES)]).await.params().contains_key("code"));
    let page = browser.start(&[("resource", BILLING)]).await;
    assert!(page.asks_for_decision() && page.text.contains(BILLING));
}

#[tokio::test]
async fn api_refuses_a_token_for_another() {
    let app = start().await;
    for (resource, status) in [(BILLING, 401), (&app.origin(), 200)] {
        let tokens = app.client_token("web", &[("resource", resource)]).await;
        assert_eq!(app.api().bearer(tokens.member("access_token")).await.status, status);
    }
}

#[tokio::test]
async fn declared_resource_must_be_absolute_and_have_no_fragment() {
    let app = App::start().await;
    for resource in ["/api", "https://billing.test/api#part"] {
        let error = app.setup.builder().resource(resource).build().await.unwrap_err();
        assert_eq!(error.setting(), "resource");
    }
}
