//! The userinfo endpoint as a protected resource (RFC 6750).

use oauth_tests::App;
use serde_json::json;

use crate::support::{AnswerExt, HOUR, OFFLINE};

#[tokio::test]
async fn the_token_may_be_in_the_header_in_any_case_or_in_a_form() {
    let app = App::start().await;
    let token = app.tokens("web", &[("scope", "openid email")]).await.access().to_owned();
    for call in [
        app.call("GET", "/userinfo").bearer(&token),
        app.call("GET", "/userinfo").header("authorization", &format!("bEARER  {token} ")),
        app.call("POST", "/userinfo").bearer(&token),
        app.call("POST", "/userinfo").bearer(&token).json(&json!({})),
        app.call("POST", "/userinfo").form(&[("access_token", &token)]),
    ] {
        let answer = call.await;
        let claims = json!({"sub": "alice", "email": "alice@example.com", "email_verified": true});
        assert_eq!((&answer.json, answer.header("cache-control")), (&claims, "no-store"));
    }
}

#[tokio::test]
async fn with_no_token_the_challenge_names_no_error() {
    let app = App::start().await;
    let tokens = app.tokens("web", OFFLINE).await;
    for path in ["/userinfo", &format!("/userinfo?access_token={}", tokens.access())] {
        let answer = app.call("GET", path).await;
        let challenge = r#"Bearer realm="https://app.test/oauth""#;
        assert_eq!((answer.status, answer.header("www-authenticate")), (401, challenge));
    }
}

#[tokio::test]
async fn each_refusal_has_its_status_and_challenge() {
    let app = App::start().await;
    let expired = app.tokens("web", OFFLINE).await;
    app.advance(HOUR);
    let (good, plain) = (app.tokens("web", OFFLINE).await, app.tokens("web", &[]).await);
    let userless = app.client_token("web", &[("scope", "openid read")]).await;
    let ask = |token| app.call("POST", "/userinfo").bearer(token);
    for (call, status, error) in [
        (ask("unknown"), 401, "invalid_token"),
        (ask(expired.access()), 401, "invalid_token"),
        (ask(plain.access()), 403, "insufficient_scope"),
        (ask(userless.access()), 403, "insufficient_scope"),
        (ask(""), 400, "invalid_request"),
        (ask(good.access()).form(&[("access_token", good.access())]), 400, "invalid_request"),
    ] {
        let answer = call.await;
        assert_eq!(answer.error(), (status, error));
        let challenge = answer.header("www-authenticate");
        assert!(challenge.starts_with("Bearer ") && challenge.contains(&format!("=\"{error}\"")));
        assert_eq!(challenge.contains(r#"scope="openid""#), status == 403);
    }
}
