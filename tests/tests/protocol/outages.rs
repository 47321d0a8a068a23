//! A store that fails at each call in turn.

use oauth_core::{AccessTokenFormat, ErrorCode, ServerBuilder};
use oauth_tests::{App, CALLBACK, Fields, encode, web_client};
use serde_json::json;

use crate::support::{AnswerExt, DEVICE_GRANT, Faults, OFFLINE, Spy, code};

const REQUEST: Fields = &[
    ("client_id", "web"),
    ("response_type", "code"),
    ("redirect_uri", CALLBACK),
    ("scope", "openid read"),
];

async fn assert_code_signs_in(app: &App, code: &str) {
    assert!(app.is_active(app.redeem("web", code, &[]).await.access()).await);
}

#[tokio::test]
async fn each_step_of_the_browser_flow_can_be_retried() {
    for way in ["get", "post", "push"] {
        let (mut faults, app) = Faults::with(ServerBuilder::pushed_requests).await;
        while faults.next_round() {
            app.server.disconnect("alice", "web").await.unwrap();
            let mut browser = app.stranger();
            let query = match way {
                "push" => {
                    let pushed = faults.send(async || app.post("web", "/par", REQUEST).await).await;
                    encode(&[("client_id", "web"), ("request_uri", pushed.member("request_uri"))])
                }
                _ => encode(REQUEST),
            };
            let (url, form) =
                (app.url(&format!("/authorize?{query}")), (way == "post").then_some(REQUEST));
            let mut to_login = faults.send(async || browser.send(&url, form).await).await;
            if way == "post" {
                let next = to_login.header("location").to_owned();
                to_login = faults.send(async || browser.send(&next, None).await).await;
            }
            browser.sign_in("alice").await;
            let back = to_login.param("return_to");
            let page = faults.send(async || browser.send(&back, None).await).await;
            let done = faults.send(async || browser.decide(&page, "allow").await).await;
            assert_code_signs_in(&app, &done.param("code")).await;
        }
    }
}

#[tokio::test]
async fn a_fresh_login_is_still_asked_for_after_a_retry() {
    let (mut faults, app) = Faults::new().await;
    let (mut browser, request) = (app.stranger(), [REQUEST, &[("prompt", "login")]].concat());
    browser.sign_in("alice").await;
    while faults.next_round() {
        let posted = browser.send(&app.url("/authorize"), Some(&request)).await;
        let answer = faults.send(async || browser.get(posted.header("location")).await).await;
        assert!(answer.header("location").starts_with("/login"), "{answer:?}");
    }
}

#[tokio::test]
async fn a_logout_can_be_retried() {
    let client = web_client("front").metadata("frontchannel_logout_uri", "https://client.test/out");
    let (mut faults, app) = Faults::with(|builder| builder.logout().client(client)).await;
    faults.spy.state().spared = &["list logout_notice"];
    while faults.next_round() {
        let mut browser = app.browser("alice");
        let done = browser.authorize(&[("client_id", "front"), ("scope", "openid")]).await;
        assert_eq!(app.redeem("front", &done.param("code"), &[]).await.status, 200);
        let url = app.url("/end_session?client_id=front");
        let page = faults.send(async || browser.get(&url).await).await;
        let answer = faults.send(async || browser.decide(&page, "allow").await).await;
        assert!(answer.status == 200 && !browser.cookies.contains_key("session"));
        assert!(answer.text.contains("https://client.test/out"));
    }
}

#[tokio::test]
async fn a_request_with_remembered_consent_can_be_retried() {
    let (mut faults, app) = Faults::new().await;
    let mut browser = app.browser("alice");
    browser.authorize(&[]).await;
    while faults.next_round() {
        let done = faults.send(async || browser.start(&[]).await).await;
        assert_code_signs_in(&app, &done.param("code")).await;
    }
}

#[tokio::test]
async fn a_code_can_be_retried_unless_its_swap_committed() {
    let (mut faults, app) = Faults::new().await;
    let mut lost = 0;
    while faults.next_round() {
        let code = code(&app, OFFLINE).await;
        let tokens = faults.send(async || app.redeem("web", &code, &[]).await).await;
        if faults.lost_answer_of("replace grant") {
            tokens.assert_error(400, "invalid_grant", "already used");
            lost += 1;
        } else {
            assert!(app.is_active(tokens.access()).await);
            assert_eq!(app.refresh("web", tokens.refresh()).await.status, 200);
        }
    }
    assert_eq!(lost, 1);
}

#[tokio::test]
async fn a_refresh_can_always_be_retried() {
    let (mut faults, app) = Faults::new().await;
    let mut tokens = app.tokens("web", OFFLINE).await;
    while faults.next_round() {
        tokens = faults.send(async || app.refresh("web", tokens.refresh()).await).await;
        assert!(app.is_active(tokens.access()).await);
    }
}

#[tokio::test]
async fn client_credentials_can_be_retried() {
    for format in [AccessTokenFormat::Opaque, AccessTokenFormat::Jwt] {
        let (mut faults, app) = Faults::with(|builder| builder.access_token_format(format)).await;
        while faults.next_round() {
            let token = faults.send(async || app.client_token("web", &[]).await).await;
            assert!(app.is_active(token.access()).await);
        }
    }
}

#[tokio::test]
async fn a_live_token_is_never_called_dead() {
    let (mut faults, app) = Faults::new().await;
    while faults.next_round() {
        let (one, two) = (app.tokens("web", OFFLINE).await, app.tokens("web", OFFLINE).await);
        for token in [one.access(), one.refresh()] {
            let answer = faults.send(async || app.introspect("web", token).await).await;
            assert_eq!(answer.json["active"], true);
        }
        let user = faults.send(async || app.call("GET", "/userinfo").bearer(two.access()).await);
        assert_eq!(user.await.member("sub"), "alice");
    }
}

#[tokio::test]
async fn the_bearer_layer_answers_503_and_does_not_remember_it() {
    let (mut faults, app) = Faults::new().await;
    faults.spy.state().spared = &["load feed_head", "list feed_entry"];
    while faults.next_round() {
        let tokens = app.tokens("web", &[]).await;
        let (answer, failed) = faults.run(app.api().bearer(tokens.access()).into_future()).await;
        assert_eq!(answer.status, if failed.is_some() { 503 } else { 200 }, "{failed:?}");
        assert_eq!(app.api().bearer(tokens.access()).await.status, 200);
    }
}

#[tokio::test]
async fn a_retried_revocation_holds_and_reaches_the_feed() {
    for kind in ["access_token", "refresh_token"] {
        let (mut faults, app) = Faults::new().await;
        while faults.next_round() {
            let tokens = app.tokens("web", &[]).await;
            let claims = app.introspect("api", tokens.access()).await;
            let form = [("token", tokens.member(kind))];
            let answer = faults.send(async || app.post("web", "/revoke", &form).await).await;
            assert_eq!(answer.status, 200);
            assert!(!app.is_active(tokens.access()).await);
            let feed = faults.send(async || app.post("api", "/revocations", &[]).await).await;
            let id = claims.member(if kind == "access_token" { "jti" } else { "grant_id" });
            assert!(feed.text.contains(id.rsplit('.').next().unwrap()), "{id} is not in {feed:?}");
        }
    }
}

#[tokio::test]
async fn reuse_is_refused_only_once_the_family_has_ended() {
    let (mut faults, app) = Faults::new().await;
    while faults.next_round() {
        let old = app.tokens("web", &[]).await;
        let new = app.refresh("web", old.refresh()).await;
        app.advance(31);
        let answer = faults.send(async || app.refresh("web", old.refresh()).await).await;
        assert_eq!(answer.error(), (400, "invalid_grant"));
        assert!(!app.is_active(new.access()).await);
    }
}

#[tokio::test]
async fn the_host_is_told_when_revoking_a_user_fails() {
    let (mut faults, app) = Faults::new().await;
    while faults.next_round() {
        let tokens = app.tokens("web", &[]).await;
        let (result, failed) = faults.run(app.server.revoke_user("alice")).await;
        if failed.is_some() {
            assert_eq!(result.unwrap_err().code(), ErrorCode::TemporarilyUnavailable);
            app.server.revoke_user("alice").await.unwrap();
        }
        assert!(!app.is_active(tokens.access()).await);
    }
}

#[tokio::test]
async fn keys_and_registration_can_be_retried() {
    let (mut faults, app) = Faults::with(ServerBuilder::open_registration).await;
    while faults.next_round() {
        let keys = faults.send(async || app.call("GET", "/jwks").await).await;
        assert!(keys.json["keys"][0].is_object());
        let metadata = json!({"redirect_uris": [CALLBACK]});
        let new = faults.send(async || app.call("POST", "/registration").json(&metadata).await);
        let new = new.await;
        let (id, token) = (new.member("client_id"), new.member("registration_access_token"));
        let manage = |method| app.call(method, &format!("/registration/{id}")).bearer(token);
        let renamed = json!({"client_id": id, "client_name": "New", "redirect_uris": [CALLBACK]});
        assert_eq!(faults.send(async || manage("PUT").json(&renamed).await).await.status, 200);
        assert_eq!(faults.send(async || manage("GET").await).await.member("client_name"), "New");
    }
}

#[tokio::test]
async fn the_device_flow_can_be_retried() {
    let tv = web_client("tv").grant_types(["authorization_code", DEVICE_GRANT]);
    let (mut faults, app) = Faults::with(|builder| builder.device_flow().client(tv)).await;
    while faults.next_round() {
        app.server.disconnect("alice", "tv").await.unwrap();
        let device = faults.send(async || app.post("tv", "/device_authorization", &[]).await).await;
        let mut browser = app.browser("alice");
        browser.sign_in("alice").await;
        let url = device.member("verification_uri_complete");
        let page = faults.send(async || browser.get(url).await).await;
        faults.send(async || browser.decide(&page, "allow").await).await;
        let poll = [("grant_type", DEVICE_GRANT), ("device_code", device.member("device_code"))];
        let tokens = faults.send(async || app.post("tv", "/token", &poll).await).await;
        assert!(faults.lost_answer_of("replace grant") || app.is_active(tokens.access()).await);
    }
}

#[tokio::test]
async fn the_server_recovers_by_itself_when_the_store_is_back() {
    let (spy, app) = Spy::with_app().await;
    let tokens = app.tokens("web", &[]).await;
    spy.state().is_down = true;
    app.advance(600);
    assert_eq!(app.refresh("web", tokens.refresh()).await.status, 503);
    assert_eq!(app.call("GET", "/.well-known/openid-configuration").await.status, 200);

    spy.state().is_down = false;
    assert!(app.is_active(app.refresh("web", tokens.refresh()).await.access()).await);
}
