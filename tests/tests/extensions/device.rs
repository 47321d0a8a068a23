//! RFC 8628.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::future::join_all;
use oauth_core::Rate;
use oauth_tests::{Answer, App, Browser, jwt};

use crate::support::*;

async fn type_code(app: &App, browser: &mut Browser, code: &str) -> Answer {
    let form = browser.get(&app.url("/device")).await.form();
    browser.submit(&form, &[("user_code", code)]).await
}

#[tokio::test]
async fn device_gets_tokens_once_the_user_allows() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[("scope", "openid offline_access read")]).await;
    assert_eq!(poll(&app, "spa", &device).await.error(), (400, "authorization_pending"));

    let mut browser = app.browser("alice");
    let page = type_code(&app, &mut browser, device.member("user_code")).await;
    assert!(browser.decide(&page, "allow").await.text.contains("spa is connected"));

    let tokens = poll(&app, "spa", &device).await;
    assert_eq!(app.api().bearer(tokens.member("access_token")).await.member("sub"), "alice");
    assert_eq!(jwt::claims(tokens.member("id_token"))["aud"], "spa");
    assert_eq!(app.refresh("spa", tokens.member("refresh_token")).await.status, 200);
}

#[tokio::test]
async fn response_has_the_members_of_section_3_2() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[]).await;
    let (code, page) = (device.member("user_code"), app.url("/device"));
    assert_eq!(device.header("content-type"), "application/json");
    assert_eq!(device.header("cache-control"), "no-store");
    assert_eq!(device.member("verification_uri"), page);
    assert_eq!(device.member("verification_uri_complete"), format!("{page}?user_code={code}"));
    assert_eq!((&device.json["expires_in"], &device.json["interval"]), (&600.into(), &5.into()));
}

#[tokio::test]
async fn codes_are_random_and_easy_to_type() {
    let app = start().await;
    let mut seen = HashSet::new();
    for _ in 0..20 {
        let device = ask_for_device(&app, "spa", &[]).await;
        let (left, right) = device.member("user_code").split_once('-').unwrap();
        assert_eq!((left.len(), right.len()), (4, 4));
        assert!(left.chars().chain(right.chars()).all(|c| "BCDFGHJKLMNPQRSTVWXZ".contains(c)));
        assert!(device.member("device_code").len() >= 43);
        seen.extend(["user_code", "device_code"].map(|name| device.member(name).to_owned()));
    }
    assert_eq!(seen.len(), 40);
}

#[tokio::test]
async fn empty_and_unknown_parameters_are_ignored_and_repeated_ones_refused() {
    let app = start().await;
    let ask = |body: &'static str| {
        app.call("POST", "/device_authorization").body("application/x-www-form-urlencoded", body)
    };
    assert_eq!(ask("client_id=spa&scope=&colour=red").await.status, 200);
    let repeated = ask("client_id=spa&scope=read&scope=write").await;
    assert_refused(&repeated, 400, "invalid_request", "repeated");
    assert_refused(&ask("client_id=spa&scope=fly").await, 400, "invalid_scope", "fly");
}

#[tokio::test]
async fn confidential_client_authenticates_at_both_endpoints() {
    let app = start().await;
    let bare = app.call("POST", "/device_authorization").form(&[("client_id", "web")]).await;
    assert_eq!(bare.error(), (401, "invalid_client"));

    let device = ask_for_device(&app, "web", &[]).await;
    answer_device(&app, &device, "allow").await;
    let code = device.member("device_code");
    let fields = [("client_id", "web"), ("grant_type", DEVICE), ("device_code", code)];
    assert_eq!(app.call("POST", "/token").form(&fields).await.error(), (401, "invalid_client"));
    assert_eq!(poll(&app, "web", &device).await.status, 200);
}

#[tokio::test]
async fn client_must_have_registered_the_grant() {
    let app = start().await;
    assert_refused(&ask_for_device(&app, "other", &[]).await, 400, "unauthorized_client", DEVICE);
}

#[tokio::test]
async fn device_code_is_bound_to_its_client_and_works_once() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[]).await;
    answer_device(&app, &device, "allow").await;
    assert_eq!(poll(&app, "web", &device).await.error(), (400, "invalid_grant"));

    let racers = join_all((0..8).map(|_| poll(&app, "spa", &device).into_future())).await;
    let losers = racers.iter().filter(|answer| answer.error() == (400, "invalid_grant"));
    assert_eq!(losers.count(), 7);
    let winner = racers.iter().find(|answer| answer.status == 200).unwrap();
    assert!(app.is_active(winner.member("access_token")).await);
}

#[tokio::test]
async fn each_early_poll_adds_five_seconds_to_the_interval() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[]).await;
    let (pending, slow) = ("authorization_pending", "slow_down");
    for (wait, expected) in [(0, pending), (5, pending), (2, slow), (8, slow), (15, pending)] {
        app.advance(wait);
        assert_eq!(poll(&app, "spa", &device).await.error(), (400, expected), "after {wait}");
    }
    app.advance(13);
    assert_refused(&poll(&app, "spa", &device).await, 400, slow, "every 20 seconds");
}

#[tokio::test]
async fn refusal_reaches_the_device() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[]).await;
    assert!(answer_device(&app, &device, "deny").await.text.contains("was not connected"));
    assert_eq!(poll(&app, "spa", &device).await.error(), (400, "access_denied"));
}

#[tokio::test]
async fn both_codes_expire() {
    let app = start().await;
    let (device, mut browser) = (ask_for_device(&app, "spa", &[]).await, app.browser("alice"));
    app.advance(599);
    let page = browser.get(device.member("verification_uri_complete")).await;
    assert_eq!(poll(&app, "spa", &device).await.error(), (400, "authorization_pending"));
    app.advance(1);
    assert!(browser.decide(&page, "allow").await.is_error_page("expired_token"));
    assert_eq!(poll(&app, "spa", &device).await.error(), (400, "expired_token"));
    let again = browser.get(device.member("verification_uri_complete")).await;
    assert!(again.text.contains("wrong or has expired"));
}

#[tokio::test]
async fn only_the_first_answer_counts() {
    let app = start().await;
    let (device, mut bob) = (ask_for_device(&app, "spa", &[]).await, app.browser("bob"));
    let late = bob.get(device.member("verification_uri_complete")).await;
    answer_device(&app, &device, "allow").await;
    assert!(bob.decide(&late, "allow").await.is_error_page("expired_token"));
    assert_eq!(type_code(&app, &mut bob, device.member("user_code")).await.status, 400);
    assert_eq!(describe(&app, &poll(&app, "spa", &device).await).await["sub"], "alice");
}

#[tokio::test]
async fn code_is_taken_in_any_case_with_or_without_the_dash() {
    let app = start().await;
    let (device, mut browser) = (ask_for_device(&app, "spa", &[]).await, app.browser("alice"));
    let (code, lower) = (device.member("user_code"), device.member("user_code").to_lowercase());
    for typed in [&lower, &code.replace('-', ""), &format!(" {} ", lower.replace('-', " "))] {
        let page = type_code(&app, &mut browser, typed).await;
        assert!(page.asks_for_decision() && page.text.contains(code), "{typed}: {page:?}");
    }
}

#[tokio::test]
async fn user_is_always_asked_and_shown_the_code_but_never_the_device_code() {
    let app = start().await;
    app.add(client("own").first_party()).await;
    for _ in 0..2 {
        let device = ask_for_device(&app, "own", &[("prompt", "none")]).await;
        let mut browser = app.browser("alice");
        let page = browser.get(device.member("verification_uri_complete")).await;
        assert!(page.text.contains(device.member("user_code")));
        assert!(!page.text.contains(device.member("device_code")));
        assert_eq!(poll(&app, "own", &device).await.error(), (400, "authorization_pending"));
        assert_eq!(browser.decide(&page, "allow").await.status, 200);
    }
}

#[tokio::test]
async fn stranger_learns_nothing_about_a_code() {
    let app = start().await;
    let device = ask_for_device(&app, "spa", &[]).await;
    for code in [device.member("user_code"), "AAAA-AAAA"] {
        let answer = app.stranger().get(&app.url(&format!("/device?user_code={code}"))).await;
        assert_eq!(answer.param("return_to"), app.url(&format!("/device?user_code={code}")));
    }
}

#[tokio::test]
async fn wrong_guesses_are_limited_for_each_user_across_instances() {
    let limit = Rate::new(3, Duration::from_secs(60));
    let configure = |builder| everything(builder).limits(|limits| limits.device_guesses = limit);
    let app = start_with(configure).await;
    let second = start_on(app.setup.clone(), configure).await;
    let device = ask_for_device(&app, "spa", &[]).await;
    let (code, mut alice) = (device.member("user_code"), app.browser("alice"));
    // A right code neither counts nor clears the count.
    for _ in 0..3 {
        assert!(type_code(&app, &mut alice, code).await.asks_for_decision());
        assert_eq!(type_code(&app, &mut alice, "AAAA-AAAA").await.status, 400);
    }

    let blocked = type_code(&second, &mut second.browser("alice"), code).await;
    assert_eq!((blocked.status, blocked.header("retry-after")), (429, "60"));
    assert!(type_code(&app, &mut app.browser("bob"), code).await.asks_for_decision());
    app.advance(60);
    assert!(type_code(&app, &mut alice, code).await.asks_for_decision());
}

#[tokio::test]
async fn form_needs_its_csrf_token() {
    let app = start().await;
    let (device, mut browser) = (ask_for_device(&app, "spa", &[]).await, app.browser("alice"));
    let form = browser.get(&app.url("/device")).await.form();
    let code = ("user_code", device.member("user_code"));
    assert_eq!(browser.submit(&form, &[code, ("csrf_token", "")]).await.status, 403);
    assert!(browser.submit(&form, &[code]).await.asks_for_decision());
}

#[tokio::test]
async fn typed_text_stays_text() {
    let app = start().await;
    let page = type_code(&app, &mut app.browser("alice"), "\"><b>é").await;
    assert!(!page.text.contains("<b>"));
    assert!(page.form().fields.contains(&("user_code".into(), "\"><b>é".into())));
}

#[tokio::test]
async fn public_clients_cannot_fill_the_store() {
    let limit = Rate::new(2, Duration::from_secs(60));
    let app = start_with(|b| everything(b).limits(|limits| limits.anonymous_storage = limit)).await;
    for status in [200, 200, 429] {
        assert_eq!(ask_for_device(&app, "spa", &[]).await.status, status);
    }
    assert_eq!(ask_for_device(&app, "web", &[]).await.status, 200);
}
