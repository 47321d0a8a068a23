use oauth_core::ClientSettings;
use oauth_tests::{App, CALLBACK, CHALLENGE, Fields, SECRET, VERIFIER, jwt, merged};

use crate::support::{AnswerExt, PKCE, code};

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

#[tokio::test]
async fn a_code_lives_sixty_seconds() {
    let app = App::start().await;
    let (early, late) = (code(&app, &[]).await, code(&app, &[]).await);
    app.advance(59);
    assert_eq!(app.redeem("web", &early, &[]).await.status, 200);
    app.advance(1);
    app.redeem("web", &late, &[]).await.assert_error(400, "invalid_grant", "expired");
}

#[tokio::test]
async fn a_replayed_code_revokes_what_it_issued() {
    let app = App::start().await;
    for wait in [0, 600, 20 * 24 * 3600] {
        let code = code(&app, &[]).await;
        let first = app.redeem("web", &code, &[]).await;
        let second = app.refresh("web", first.refresh()).await;
        app.advance(wait);
        app.server.purge().await.unwrap();
        app.redeem("web", &code, &[]).await.assert_error(400, "invalid_grant", "already used");
        assert!(!app.is_active(first.access()).await && !app.is_active(second.access()).await);
        assert_eq!(app.refresh("web", second.refresh()).await.error(), (400, "invalid_grant"));
    }
}

#[tokio::test]
async fn only_its_owner_can_spend_a_code_or_end_its_tokens() {
    let app = App::start().await;
    let (code, proof) = (code(&app, PKCE).await, ("code_verifier", VERIFIER));
    let others_try = async || {
        let refused = async |client, changes: Fields<'_>, words| {
            app.redeem(client, &code, changes).await.assert_error(400, "invalid_grant", words);
        };
        refused("other", &[proof], "another client's").await;
        refused("spa", &[proof], "another client's").await;
        refused("web", &[], "code_verifier is required").await;
        refused("web", &[("code_verifier", &"a".repeat(43))], "does not match").await;
        refused("web", &[("code_verifier", CHALLENGE)], "does not match").await;
        refused("web", &[("code_verifier", "short")], "43 to 128").await;
        refused("web", &[proof, ("redirect_uri", "")], "redirect_uri").await;
        refused("web", &[proof, ("redirect_uri", &format!("{CALLBACK}/"))], "redirect_uri").await;
        let form = [("grant_type", "authorization_code"), ("code", &code), proof];
        assert_eq!(app.call("POST", "/token").basic("web", "wrong").form(&form).await.status, 401);
    };
    others_try().await;
    let tokens = app.redeem("web", &code, &[proof]).await;
    others_try().await;
    assert!(app.is_active(tokens.access()).await);
}

#[tokio::test]
async fn a_verifier_is_refused_when_no_challenge_was_made() {
    let app = App::start().await;
    let code = code(&app, &[]).await;
    let answer = app.redeem("web", &code, &[("code_verifier", VERIFIER)]).await;
    answer.assert_error(400, "invalid_grant", "had no code_challenge");
    assert_eq!(app.redeem("web", &code, &[]).await.status, 200);
}

#[tokio::test]
async fn a_redirect_uri_that_was_not_named_need_not_be_repeated() {
    let app = App::start().await;
    for repeated in ["", CALLBACK] {
        let code = code(&app, &[("redirect_uri", "")]).await;
        assert_eq!(app.redeem("web", &code, &[("redirect_uri", repeated)]).await.status, 200);
    }
}

#[tokio::test]
async fn the_only_pkce_method_is_s256() {
    let app = App::start().await;
    for (change, words) in [
        (("code_challenge_method", "plain"), "must be S256"),
        (("code_challenge_method", ""), "must be S256"),
        (("code_challenge", ""), "needs a code_challenge"),
        (("code_challenge", &CHALLENGE[1..]), "SHA-256 hash"),
    ] {
        let answer = app.stranger().start(&merged(PKCE, &[change])).await;
        assert_eq!(answer.param("error"), "invalid_request");
        assert!(answer.param("error_description").contains(words), "{answer:?}");
    }
}

#[tokio::test]
async fn pkce_is_required_of_public_clients_and_for_local_redirect_uris() {
    let app = App::start().await;
    let (loopback, private) = ("http://127.0.0.1:8000/cb", "myapp:/cb");
    let native = ClientSettings::new("native").metadata("application_type", "native");
    app.add(native.secret(SECRET).redirect_uri(loopback).redirect_uri(private)).await;
    for (client, uri) in [("spa", CALLBACK), ("native", loopback), ("native", private)] {
        let request = [("client_id", client), ("redirect_uri", uri)];
        let without = app.browser("alice").authorize(&request).await;
        assert!(without.param("error_description").contains("needs PKCE"), "{uri}");
        let with = app.browser("alice").authorize(&[&request, PKCE].concat()).await;
        assert!(with.params().contains_key("code"), "{uri}");
    }
}

#[tokio::test]
async fn an_untrusted_client_or_redirect_uri_gets_a_page_and_no_redirect() {
    let app = App::start().await;
    for (change, error) in [
        (("client_id", "unknown"), "invalid_client"),
        (("client_id", ""), "invalid_request"),
        (("redirect_uri", "https://client.test/callback?more"), "invalid_request"),
    ] {
        assert!(app.browser("alice").start(&[change]).await.is_error_page(error), "{change:?}");
    }
}
