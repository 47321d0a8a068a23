use oauth_tests::{App, jwt};

#[tokio::test]
async fn a_user_signs_in_and_the_client_calls_the_api() {
    let app = App::start().await;
    let tokens =
        app.tokens("web", &[("scope", "openid email offline_access read"), ("nonce", "n-1")]).await;

    assert_eq!(jwt::claims(tokens.member("id_token"))["nonce"], "n-1");
    assert_eq!(app.api().bearer(tokens.member("access_token")).await.member("sub"), "alice");
    let userinfo = app.call("GET", "/userinfo").bearer(tokens.member("access_token")).await;
    assert_eq!(userinfo.member("email"), "alice@example.com");
    assert_eq!(app.refresh("web", tokens.member("refresh_token")).await.status, 200);
}
