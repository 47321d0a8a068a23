//! Login through the host, and consent.

use oauth_tests::{Answer, App, Browser, CALLBACK, Fields, ISSUER, web_client};

use crate::support::{DAY, PKCE};

async fn is_asked(app: &App, user: &str, changes: Fields<'_>) -> bool {
    let answer = app.browser(user).start(changes).await;
    assert!(answer.asks_for_decision() || has_code(&answer), "{answer:?}");
    answer.asks_for_decision()
}

fn has_code(answer: &Answer) -> bool {
    answer.status == 303 && answer.params().contains_key("code")
}

async fn at_consent(app: &App) -> (Browser, Answer) {
    let mut browser = app.browser("alice");
    let page = browser.start(&[]).await;
    (browser, page)
}

#[tokio::test]
async fn a_stranger_is_sent_to_the_hosts_login_and_resumes_from_there() {
    let app = App::start().await;
    let mut browser = app.stranger();
    let to_login = browser.start(&[]).await;
    assert!(to_login.status == 303 && to_login.header("location").starts_with("/login?"));
    let back = to_login.param("return_to");
    assert!(back.starts_with(&format!("{ISSUER}/")));
    assert!(browser.get(&back).await.header("location").starts_with("/login?"));

    browser.sign_in("bob").await;
    let page = browser.get(&back).await;
    let tokens = app.redeem("web", &browser.decide(&page, "allow").await.param("code"), &[]).await;
    assert_eq!(app.api().bearer(tokens.member("access_token")).await.member("sub"), "bob");
}

#[tokio::test]
async fn a_posted_request_is_answered_with_303_so_that_lax_cookies_arrive() {
    let app = App::start().await;
    let mut browser = app.stranger();
    let request = [("client_id", "web"), ("response_type", "code"), ("redirect_uri", CALLBACK)];
    let answer = browser.send(&app.url("/authorize"), Some(&request)).await;
    assert!(answer.status == 303 && answer.header("location").starts_with(ISSUER));
    browser.sign_in("alice").await;
    assert!(browser.get(answer.header("location")).await.asks_for_decision());
}

#[tokio::test]
async fn consent_is_remembered_for_that_user_client_and_scope() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    assert!(page.text.contains("Read your notes") && !page.text.contains("Change your notes"));
    assert!(has_code(&browser.decide(&page, "allow").await));

    assert!(!is_asked(&app, "alice", &[]).await);
    assert!(is_asked(&app, "bob", &[]).await);
    assert!(is_asked(&app, "alice", &[("client_id", "other")]).await);
    assert!(is_asked(&app, "alice", &[("scope", "read write")]).await);
    assert!(is_asked(&app, "alice", &[("prompt", "consent")]).await);
    browser.authorize(&[("scope", "write")]).await;
    assert!(!is_asked(&app, "alice", &[("scope", "write read")]).await);
}

#[tokio::test]
async fn consent_ends_with_a_disconnection_or_after_a_year() {
    let app = App::start().await;
    app.tokens("web", &[]).await;
    app.server.revoke_user("alice").await.unwrap();
    assert!(!is_asked(&app, "alice", &[]).await);
    app.server.disconnect("alice", "web").await.unwrap();
    assert!(is_asked(&app, "alice", &[]).await);
    app.tokens("web", &[]).await;
    app.advance(365 * DAY);
    assert!(is_asked(&app, "alice", &[]).await);
}

#[tokio::test]
async fn a_denial_reaches_the_client_and_is_not_remembered() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    let answer = browser.decide(&page, "deny").await;
    assert!(answer.param("error") == "access_denied" && !has_code(&answer));
    assert!(is_asked(&app, "alice", &[]).await);
}

#[tokio::test]
async fn the_user_can_narrow_the_scope_but_not_widen_it() {
    let app = App::start().await;
    let mut browser = app.browser("alice");
    let page = browser.start(&[("scope", "read email")]).await;
    let choice = [("decision", "allow"), ("scope", "read"), ("scope", "write")];
    let code = browser.submit(&page.form(), &choice).await.param("code");
    assert_eq!(app.redeem("web", &code, &[]).await.member("scope"), "read");
    assert!(is_asked(&app, "alice", &[("scope", "email")]).await);
}

#[tokio::test]
async fn a_first_party_client_skips_consent_unless_it_prompts() {
    let app = App::start().await;
    app.add(web_client("web").first_party()).await;
    assert!(!is_asked(&app, "alice", &[]).await);
    assert!(is_asked(&app, "alice", &[("prompt", "consent")]).await);
}

#[tokio::test]
async fn a_public_client_on_a_local_uri_is_always_asked() {
    let app = App::start().await;
    for (uri, always) in [(CALLBACK, false), ("http://127.0.0.1/cb", true), ("myapp:/cb", true)] {
        let client = oauth_core::ClientSettings::new("app").public().redirect_uri(uri);
        app.add(client.metadata("application_type", "native").first_party()).await;
        let request = [&[("client_id", "app"), ("redirect_uri", uri)], PKCE].concat();
        assert!(has_code(&app.browser("alice").authorize(&request).await));
        assert_eq!(is_asked(&app, "alice", &request).await, always, "{uri}");
    }
}

#[tokio::test]
async fn a_decision_needs_the_token_of_its_own_form() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    let other_form = browser.start(&[]).await.form();
    let (_, other_token) = other_form.fields.iter().find(|(name, _)| name == "csrf_token").unwrap();
    for token in ["", "guess", other_token] {
        for decision in ["allow", "deny"] {
            let changes = [("decision", decision), ("csrf_token", token)];
            assert!(browser.submit(&page.form(), &changes).await.is_error_page("access_denied"));
        }
    }
    assert!(has_code(&browser.decide(&page, "allow").await));
}

#[tokio::test]
async fn a_decision_in_a_link_decides_nothing() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    let form = page.form();
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    let query = query.extend_pairs(&form.fields).append_pair("decision", "allow").finish();
    assert!(browser.get(&format!("{}?{query}", form.action)).await.asks_for_decision());
}

#[tokio::test]
async fn a_form_shown_to_one_user_does_not_bind_the_next() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    browser.sign_in("bob").await;
    assert!(browser.decide(&page, "allow").await.is_error_page("access_denied"));
    browser.sign_in("alice").await;
    assert!(has_code(&browser.decide(&page, "allow").await));
}

#[tokio::test]
async fn another_browser_cannot_take_up_a_request() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    let mut another = app.browser("alice");
    another.sign_in("alice").await;
    assert!(another.decide(&page, "allow").await.is_error_page("invalid_request"));
    let name = browser.cookies.keys().find(|name| name.contains("request")).unwrap();
    another.cookies.insert(name.clone(), "guess".to_owned());
    assert!(another.decide(&page, "allow").await.is_error_page("invalid_request"));
    assert!(has_code(&browser.decide(&page, "allow").await));
}

#[tokio::test]
async fn two_tabs_do_not_collide_and_leave_no_cookie() {
    let app = App::start().await;
    let mut browser = app.browser("alice");
    let one = browser.start(&[("state", "1")]).await;
    let two = browser.start(&[("state", "2"), ("scope", "write")]).await;
    for (page, state, scope) in [(one, "1", "read"), (two, "2", "write")] {
        let answer = browser.decide(&page, "allow").await;
        assert_eq!(answer.param("state"), state);
        assert_eq!(app.redeem("web", &answer.param("code"), &[]).await.member("scope"), scope);
    }
    assert_eq!(browser.cookies.keys().collect::<Vec<_>>(), ["session"]);
}

#[tokio::test]
async fn a_request_is_answered_once_and_waits_half_an_hour() {
    let app = App::start().await;
    let ((mut browser, page), (mut slow, slow_page)) =
        (at_consent(&app).await, at_consent(&app).await);
    let mut replay = browser.clone();
    app.advance(30 * 60 - 1);
    assert!(has_code(&browser.decide(&page, "allow").await));
    assert!(replay.decide(&page, "allow").await.is_error_page("invalid_request"));
    app.advance(1);
    assert!(slow.decide(&slow_page, "allow").await.is_error_page("invalid_request"));
}

#[tokio::test]
async fn a_client_changed_meanwhile_is_checked_again() {
    let app = App::start().await;
    let (mut browser, page) = at_consent(&app).await;
    app.add(web_client("web").metadata("redirect_uris", ["https://client.test/new"])).await;
    assert!(browser.decide(&page, "allow").await.is_error_page("invalid_request"));
    app.add(web_client("web")).await;
    assert!(has_code(&browser.decide(&page, "allow").await));
}

#[tokio::test]
async fn unticking_offline_access_leaves_no_refresh_token_without_openid_too() {
    let app = App::start().await;
    let mut browser = app.browser("alice");
    let mut form = browser.start(&[("scope", "offline_access read")]).await.form();
    form.fields.retain(|(_, value)| value != "offline_access");
    let code = browser.submit(&form, &[("decision", "allow")]).await.param("code");
    let tokens = app.redeem("web", &code, &[]).await;
    assert_eq!((tokens.member("scope"), tokens.json.get("refresh_token")), ("read", None));
}
