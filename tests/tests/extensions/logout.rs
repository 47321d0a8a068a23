//! OpenID Connect RP-Initiated Logout.

use oauth_core::{AccessTokenFormat, ClientSettings};
use oauth_tests::jwt::{self, Key};
use oauth_tests::{App, Browser, CALLBACK};
use serde_json::json;

use crate::support::*;

const TO_GOODBYE: (&str, &str) = ("post_logout_redirect_uri", GOODBYE);

async fn signed_in() -> (App, Browser, String) {
    let app = start().await;
    let mut browser = app.browser("alice");
    let id_token = sign_in_to(&app, &mut browser, "web").await;
    (app, browser, id_token)
}

#[tokio::test]
async fn yes_ends_the_hosts_session_and_returns_with_only_the_state() {
    let (app, mut browser, hint) = signed_in().await;
    let fields = [("id_token_hint", hint.as_str()), TO_GOODBYE, ("state", "a b&c"), ("x", "y")];
    let page = browser.get(&logout_url(&app, &fields)).await;
    assert!(session_user(&app, &browser).is_some());
    assert!(!page.text.contains(&hint));

    let answer = browser.decide(&page, "allow").await;
    assert_eq!(answer.status, 303);
    assert_eq!(answer.header("location"), format!("{GOODBYE}?state=a%20b%26c"));
    assert!(app.setup.host.sessions.lock().unwrap().is_empty());
    assert!(!browser.cookies.contains_key("session"));
}

#[tokio::test]
async fn user_is_asked_with_any_hint_or_none() {
    let (app, mut browser, own) = signed_in().await;
    let bobs = sign_in_to(&app, &mut app.browser("bob"), "web").await;
    for fields in [vec![], vec![("id_token_hint", &*own)], vec![("id_token_hint", &*bobs)]] {
        assert!(browser.get(&logout_url(&app, &fields)).await.asks_for_decision());
        assert!(session_user(&app, &browser).is_some());
    }
    assert!(log_out(&app, &mut browser, &[]).await.text.contains("You are signed out"));
    assert!(session_user(&app, &browser).is_none());
}

#[tokio::test]
async fn no_changes_nothing() {
    let (app, mut browser, _) = signed_in().await;
    let page = browser.get(&logout_url(&app, &[("client_id", "web"), TO_GOODBYE])).await;
    assert!(browser.decide(&page, "deny").await.text.contains("still signed in"));
    assert!(session_user(&app, &browser).is_some());
}

#[tokio::test]
async fn post_works_as_get_does_and_signs_nobody_out_by_itself() {
    let (app, mut browser, hint) = signed_in().await;
    let fields = [("id_token_hint", hint.as_str()), TO_GOODBYE, ("decision", "allow")];
    let page = browser.post(&app.url("/end_session"), &fields).await;
    assert!(session_user(&app, &browser).is_some());
    assert_eq!(browser.decide(&page, "allow").await.header("location"), GOODBYE);
}

#[tokio::test]
async fn expired_hint_is_taken() {
    let (app, mut browser, hint) = signed_in().await;
    app.advance(7 * 24 * 3600);
    let answer = log_out(&app, &mut browser, &[("id_token_hint", &hint), TO_GOODBYE]).await;
    assert_eq!(answer.header("location"), GOODBYE);
}

#[tokio::test]
async fn hint_must_be_an_id_token_of_this_server_for_the_named_client() {
    let (app, mut browser, hint) = signed_in().await;
    let foreign = Key::generate().sign(json!({"typ": "JWT"}), &jwt::claims(&hint));
    app.add(client("api").access_token_format(AccessTokenFormat::Jwt)).await;
    let access = app.tokens("api", &[]).await;
    for (hint, client, cause) in [
        ("text", "web", "not a signed JWT"),
        (&foreign, "web", "no known ES256 key"),
        (
            &jwt::assemble(&jwt::header(&hint), &jwt::claims(&hint), |_| vec![1; 256]),
            "web",
            "signature",
        ),
        (access.member("access_token"), "api", "not an ID token"),
        (&hint, "api", "another client"),
    ] {
        let fields = [("id_token_hint", hint), ("client_id", client), TO_GOODBYE];
        assert_error_page(&browser.get(&logout_url(&app, &fields)).await, "invalid_request", cause);
    }
    let fields = [("id_token_hint", hint.as_str()), ("client_id", "web"), TO_GOODBYE];
    assert_eq!(log_out(&app, &mut browser, &fields).await.header("location"), GOODBYE);
}

#[tokio::test]
async fn only_an_exactly_registered_uri_is_followed() {
    let (app, mut browser, _) = signed_in().await;
    let [slash, query] = ["/", "?a=b"].map(|suffix| format!("{GOODBYE}{suffix}"));
    for (client, uri, cause) in [
        ("web", slash.as_str(), "not one that the client registered"),
        ("web", &query, "not one that the client registered"),
        ("web", "https://CLIENT.test/goodbye", "not one that the client registered"),
        ("web", CALLBACK, "not one that the client registered"),
        ("other", GOODBYE, "not one that the client registered"),
        ("", GOODBYE, "needs id_token_hint or client_id"),
        ("nobody", GOODBYE, "not a registered client"),
    ] {
        let url = logout_url(&app, &[("client_id", client), ("post_logout_redirect_uri", uri)]);
        assert_error_page(&browser.get(&url).await, "invalid_request", cause);
    }
    assert!(session_user(&app, &browser).is_some());

    app.add(client("web").metadata("post_logout_redirect_uris", json!([query]))).await;
    let fields = [("client_id", "web"), ("post_logout_redirect_uri", &query), ("state", "s")];
    let answer = log_out(&app, &mut browser, &fields).await;
    assert_eq!(answer.header("location"), format!("{query}&state=s"));
}

#[tokio::test]
async fn confirmation_is_validated_again_and_needs_its_csrf_token() {
    let (app, mut browser, _) = signed_in().await;
    let form = browser.get(&logout_url(&app, &[("client_id", "web"), TO_GOODBYE])).await.form();
    let allow = ("decision", "allow");
    assert_eq!(browser.submit(&form, &[allow, ("csrf_token", "")]).await.status, 403);
    let altered = ("request", "client_id=web&post_logout_redirect_uri=https://elsewhere.test/");
    let answer = browser.submit(&form, &[allow, altered]).await;
    assert_error_page(&answer, "invalid_request", "not one that the client registered");
    assert!(session_user(&app, &browser).is_some());
    assert_eq!(browser.submit(&form, &[allow]).await.header("location"), GOODBYE);
}

#[tokio::test]
async fn visitor_who_is_signed_out_goes_straight_back_only_to_the_hosts_clients() {
    let app = start().await;
    let mut visitor = app.stranger();
    let own = visitor.get(&logout_url(&app, &[("client_id", "web"), TO_GOODBYE])).await;
    assert_eq!(own.header("location"), GOODBYE);

    let metadata = json!({"redirect_uris": [CALLBACK], "post_logout_redirect_uris": [GOODBYE]});
    let settings = ClientSettings::for_developer("bob", metadata.as_object().unwrap().clone());
    let unvetted = app.server.save_client(settings).await.unwrap().client;
    let page = visitor.get(&logout_url(&app, &[("client_id", unvetted.id()), TO_GOODBYE])).await;
    assert_eq!(visitor.decide(&page, "deny").await.header("location"), "");
    assert_eq!(visitor.decide(&page, "allow").await.header("location"), GOODBYE);
}

#[tokio::test]
async fn unknown_locale_is_no_error_and_tokens_outlive_the_session() {
    let (app, mut browser, _) = signed_in().await;
    let code = browser.authorize(&[]).await.param("code");
    let tokens = app.redeem("web", &code, &[]).await;
    assert_eq!(log_out(&app, &mut browser, &[("ui_locales", "tlh zz-ZZ")]).await.status, 200);
    assert!(app.is_active(tokens.member("access_token")).await);
}

#[tokio::test]
async fn a_hint_outlives_its_keys_rotation_but_not_its_withdrawal() {
    let (app, mut browser, hint) = signed_in().await;
    let url = logout_url(&app, &[("id_token_hint", &hint), TO_GOODBYE]);
    app.server.rotate_keys().await.unwrap();
    app.advance(20 * 24 * 3600);
    app.server.purge().await.unwrap();
    let key_id = jwt::header(&hint)["kid"].as_str().unwrap().to_owned();
    assert!(!app.call("GET", "/jwks").await.text.contains(&key_id));
    assert!(browser.get(&url).await.asks_for_decision());

    app.server.replace_keys_now().await.unwrap();
    assert_error_page(&browser.get(&url).await, "invalid_request", "id_token_hint is not valid");
}
