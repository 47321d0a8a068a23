//! What the profiles decide beside redirect URIs: PKCE and the password grant.

use oauth_core::{BoxError, GrantRequest, PasswordCheck, Profile, User, async_trait};
use oauth_tests::{App, CALLBACK, CHALLENGE, Setup, VERIFIER, jwt, web_client};
use serde_json::json;

use crate::support::{assert_refused, assert_sent_back, authorize, register, rp};

struct Passwords;

#[async_trait]
impl PasswordCheck for Passwords {
    async fn check(
        &self,
        _: &GrantRequest<'_>,
        username: &str,
        password: &str,
    ) -> Result<Option<User>, BoxError> {
        match username {
            "outage" => Err("the directory is down".into()),
            _ => Ok((password == " pass word ").then(|| User::new(username))),
        }
    }
}

const LOGIN: [(&str, &str); 4] = [
    ("grant_type", "password"),
    ("username", "alice"),
    ("password", " pass word "),
    ("scope", "openid offline_access"),
];

async fn password_app() -> App {
    let client = rp(json!({"grant_types": ["password", "refresh_token"]}));
    App::with(|b| {
        b.profile(Profile::Rfc6749).password_grant(Passwords).open_registration().client(client)
    })
    .await
}

#[tokio::test]
async fn plain_pkce_works_only_under_rfc6749_where_it_is_the_default() {
    let (strict, lenient) = (App::start().await, App::with(|b| b.profile(Profile::Rfc6749)).await);
    for method in ["plain", ""] {
        let fields = [("code_challenge", VERIFIER), ("code_challenge_method", method)];
        assert_sent_back(
            &strict.browser("alice").authorize(&fields).await,
            "invalid_request",
            "S256",
        );
        for (verifier, error) in [(VERIFIER, (200, "")), (CHALLENGE, (400, "invalid_grant"))] {
            let code = lenient.browser("alice").authorize(&fields).await.param("code");
            assert_eq!(
                lenient.redeem("web", &code, &[("code_verifier", verifier)]).await.error(),
                error
            );
        }
    }
    for app in [strict, lenient] {
        assert_eq!(app.tokens("spa", &[]).await.member("token_type"), "Bearer");
    }
}

#[tokio::test]
async fn pkce_is_required_where_the_profile_says() {
    for profile in [Profile::Rfc9700, Profile::Rfc6749] {
        let app = App::with(|builder| builder.profile(profile)).await;
        for (is_public, uri, is_required) in [
            (false, CALLBACK, false),
            (true, CALLBACK, profile == Profile::Rfc9700),
            (false, "http://127.0.0.1/a", true),
            (false, "app:/a", true),
            (true, "app:/a", true),
        ] {
            let client = web_client("rp").redirect_uri(uri).grant_types(["authorization_code"]);
            app.add(if is_public { client.public() } else { client }).await;
            let params = authorize(&app, &[("redirect_uri", uri)]).await.params();
            let asks =
                params.get("error_description").is_some_and(|text| text.contains("needs PKCE"));
            assert_eq!(
                (asks, params.contains_key("code")),
                (is_required, !is_required),
                "{profile:?} {uri}"
            );
        }
    }
}

#[tokio::test]
async fn pkce_is_not_asked_of_a_request_for_no_code() {
    let client = rp(json!({"response_types": ["token"], "grant_types": null})).public();
    let app = App::with(|builder| builder.client(client)).await;
    assert!(
        app.is_active(&authorize(&app, &[("response_type", "token")]).await.param("access_token"))
            .await
    );
}

#[tokio::test]
async fn the_default_profile_refuses_a_password_check() {
    let built = Setup::new().await.start(|builder| builder.password_grant(Passwords)).await;
    assert_eq!(built.err().unwrap().setting(), "password_grant");
}

#[tokio::test]
async fn without_a_password_check_there_is_no_password_grant() {
    for profile in [Profile::Rfc9700, Profile::Rfc6749] {
        let app =
            App::with(|b| b.profile(profile).client(rp(json!({"grant_types": ["password"]}))))
                .await;
        assert_eq!(app.post("rp", "/token", &LOGIN).await.error(), (400, "unsupported_grant_type"));
    }
}

#[tokio::test]
async fn the_password_grant_gives_the_users_tokens() {
    let app = password_app().await;
    let tokens = app.post("rp", "/token", &LOGIN).await;
    assert_eq!(jwt::claims(tokens.member("id_token"))["sub"], "alice");
    assert_eq!(app.introspect("api", tokens.member("access_token")).await.member("sub"), "alice");
    assert_eq!(app.refresh("rp", tokens.member("refresh_token")).await.status, 200);
    let discovery = app.call("GET", "/.well-known/openid-configuration").await.json;
    assert!(discovery["grant_types_supported"].as_array().unwrap().contains(&json!("password")));
}

#[tokio::test]
async fn the_password_grant_refuses_a_wrong_login_and_reports_an_outage() {
    let app = password_app().await;
    for (change, error, cause) in [
        (("password", "pass word"), (400, "invalid_grant"), "is wrong"),
        (("password", ""), (400, "invalid_request"), "password"),
        (("username", ""), (400, "invalid_request"), "username"),
        (("username", "deleted"), (400, "invalid_grant"), "no longer exists"),
        (("username", "outage"), (503, "temporarily_unavailable"), ""),
    ] {
        let answer = app.post("rp", "/token", &oauth_tests::merged(&LOGIN, &[change])).await;
        assert_refused(&answer, error, cause);
        assert!(!answer.text.contains("directory"));
    }
}

#[tokio::test]
async fn only_a_client_that_the_host_gave_the_password_grant_has_it() {
    let app = password_app().await;
    assert_refused(
        &app.post("web", "/token", &LOGIN).await,
        (400, "unauthorized_client"),
        "password",
    );
    let answer = register(&app, json!({"grant_types": ["password"]})).await;
    assert_refused(
        &answer,
        (400, "invalid_client_metadata"),
        "grant_types: password is not offered",
    );
}
