//! RFC 9126.

use std::time::Duration;

use oauth_core::Rate;
use oauth_tests::{CALLBACK, CHALLENGE, ISSUER, SECRET, jwt};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn push_is_answered_with_201_and_a_random_reference() {
    let app = start().await;
    let (first, second) = (push(&app, "web", &[]).await, push(&app, "web", &[]).await);
    assert_eq!((first.status, first.header("content-type")), (201, "application/json"));
    assert_eq!(first.header("cache-control"), "no-store");
    assert_eq!(first.json["expires_in"], 60);
    let random = first.member("request_uri").strip_prefix("urn:ietf:params:oauth:request_uri:");
    assert!(random.unwrap().len() >= 43);
    assert_ne!(first.member("request_uri"), second.member("request_uri"));
}

#[tokio::test]
async fn only_the_pushed_parameters_count() {
    let app = start().await;
    let pushed = push(&app, "web", &[("state", "pushed")]).await;
    let mut browser = app.browser("alice");
    let url = pushed_url(&app, "web", &pushed) + "&state=added&scope=write";
    let page = browser.get(&url).await;
    let response = browser.decide(&page, "allow").await;
    assert_eq!(response.param("state"), "pushed");
    assert_eq!(app.redeem("web", &response.param("code"), &[]).await.member("scope"), "read");
}

#[tokio::test]
async fn client_authenticates_as_at_the_token_endpoint() {
    let app = start().await;
    let fields = [("client_id", "web"), ("response_type", "code")];
    let call = || app.call("POST", "/par").form(&fields);
    assert_eq!(call().await.error(), (401, "invalid_client"));
    assert_eq!(call().basic("web", "wrong").await.error(), (401, "invalid_client"));
    assert_eq!(call().basic("other", SECRET).await.error(), (401, "invalid_client"));
    assert_eq!(call().basic("web", SECRET).await.status, 201);
}

#[tokio::test]
async fn assertion_may_name_the_issuer_or_either_endpoint() {
    let app = start().await;
    app.add(client("jwt").metadata("token_endpoint_auth_method", "client_secret_jwt")).await;
    for (path, status) in [("", 201), ("/token", 201), ("/par", 201), ("/other", 401)] {
        let assertion = assertion(&app, json!({"iss": "jwt", "sub": "jwt", "aud": app.url(path)}));
        let fields = [
            ("response_type", "code"),
            ("client_assertion_type", CLIENT_ASSERTION),
            ("client_assertion", &assertion),
        ];
        assert_eq!(app.call("POST", "/par").form(&fields).await.status, status, "{path}");
    }
}

#[tokio::test]
async fn request_is_validated_when_it_is_pushed() {
    let app = start().await;
    let reference = push(&app, "web", &[]).await;
    for (change, code, cause) in [
        (("redirect_uri", "https://elsewhere.test/"), "invalid_request", "redirect_uri"),
        (("scope", "fly"), "invalid_scope", "fly"),
        (("response_type", "token"), "unauthorized_client", "response_types"),
        (("response_type", "magic"), "unsupported_response_type", ""),
        (("resource", "https://elsewhere.test/"), "invalid_target", "elsewhere"),
        (("request_uri", reference.member("request_uri")), "invalid_request", "itself be pushed"),
    ] {
        assert_refused(&push(&app, "web", &[change]).await, 400, code, cause);
    }
    assert_refused(&push(&app, "spa", &[]).await, 400, "invalid_request", "PKCE");
    let pkce = [("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];
    assert_eq!(push(&app, "spa", &pkce).await.status, 201);
}

#[tokio::test]
async fn wrong_method_size_and_rate_have_their_own_statuses() {
    let limit = Rate::new(1, Duration::from_secs(60));
    let app = start_with(|b| everything(b).limits(|limits| limits.anonymous_storage = limit)).await;
    assert_eq!(app.call("GET", "/par").await.status, 405);
    assert_eq!(push(&app, "web", &[("padding", &"x".repeat(65 * 1024))]).await.status, 413);
    let pkce = [("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];
    assert_eq!(push(&app, "spa", &pkce).await.status, 201);
    assert_eq!(push(&app, "spa", &pkce).await.status, 429);
}

#[tokio::test]
async fn request_object_must_be_the_authenticated_clients() {
    let app = start().await;
    app.add(client("strict").metadata("require_signed_request_object", true)).await;
    let send = async |secret: &str, client_id: &str| {
        let claims = json!({"client_id": client_id, "aud": ISSUER, "response_type": "code"});
        app.post("strict", "/par", &[("request", &jwt::hs256(secret, &claims))]).await
    };
    assert_refused(&send(SECRET, "web").await, 400, "invalid_request_object", "client_id");
    assert_refused(&send("wrong", "strict").await, 400, "invalid_request_object", "signature");
    assert_refused(&push(&app, "strict", &[]).await, 400, "invalid_request", "only signed");
    assert_eq!(send(SECRET, "strict").await.status, 201);
}

#[tokio::test]
async fn reference_is_bound_to_its_client() {
    let app = start().await;
    let pushed = push(&app, "web", &[]).await;
    let stolen = app.browser("alice").get(&pushed_url(&app, "other", &pushed)).await;
    assert!(stolen.is_error_page("invalid_request_uri"));
    assert!(finish_pushed(&app, &pushed).await.params().contains_key("code"));
}

#[tokio::test]
async fn response_spends_the_reference_and_a_reload_does_not() {
    let app = start().await;
    for (decision, member) in [("deny", "error"), ("allow", "code")] {
        let url = pushed_url(&app, "web", &push(&app, "web", &[("prompt", "consent")]).await);
        let mut browser = app.browser("alice");
        let (first, reloaded) = (browser.get(&url).await, browser.get(&url).await);
        assert!(browser.decide(&reloaded, decision).await.params().contains_key(member));
        assert!(browser.decide(&first, "allow").await.is_error_page("invalid_request_uri"));
        assert!(browser.get(&url).await.is_error_page("invalid_request_uri"));
    }
}

#[tokio::test]
async fn expired_reference_is_refused_whether_or_not_it_was_opened() {
    let app = start().await;
    let (unopened, opened) = (push(&app, "web", &[]).await, push(&app, "web", &[]).await);
    let mut browser = app.browser("alice");
    app.advance(59);
    assert!(browser.get(&pushed_url(&app, "web", &opened)).await.asks_for_decision());
    app.advance(1);
    for pushed in [unopened, opened] {
        let page = browser.get(&pushed_url(&app, "web", &pushed)).await;
        assert!(page.is_error_page("invalid_request_uri"), "{page:?}");
    }
}

#[tokio::test]
async fn user_who_opened_it_in_time_may_take_longer() {
    let app = start().await;
    let url = pushed_url(&app, "web", &push(&app, "web", &[]).await);
    let mut browser = app.browser("alice");
    browser.get(&url).await;
    app.advance(59);
    let page = browser.get(&url).await;
    app.advance(30 * 60 - 1);
    app.server.purge().await.unwrap();
    assert!(browser.decide(&page, "allow").await.params().contains_key("code"));
}

#[tokio::test]
async fn clients_settings_are_checked_again_when_it_is_opened() {
    let app = start().await;
    let moved = json!(["https://client.test/moved"]);
    for changed in [client("web").scope("write"), client("web").metadata("redirect_uris", moved)] {
        app.add(client("web")).await;
        let pushed = push(&app, "web", &[]).await;
        app.add(changed).await;
        assert_error_page(&finish_pushed(&app, &pushed).await, "invalid_request", "been changed");
    }
}

#[tokio::test]
async fn client_that_registered_so_must_push() {
    let app = start().await;
    app.add(client("web").metadata("require_pushed_authorization_requests", true)).await;
    assert_error_page(&app.browser("alice").start(&[]).await, "invalid_request", "PAR endpoint");
    let response = finish_pushed(&app, &push(&app, "web", &[]).await).await;
    assert!(response.header("location").starts_with(&format!("{CALLBACK}?code=")));
}
