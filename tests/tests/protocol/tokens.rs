//! The forms of tokens, introspection and revocation.

use std::collections::BTreeSet;

use oauth_core::AccessTokenFormat::{Jwt, Opaque};
use oauth_tests::{App, ISSUER, jwt, web_client};
use serde_json::json;

use crate::support::{AnswerExt, HOUR, OFFLINE, code, revoke, tokens_of};

const INACTIVE: &str = r#"{"active":false}"#;

#[tokio::test]
async fn opaque_tokens_have_a_prefix_and_256_random_bits() {
    let app = App::start().await;
    let mut seen = BTreeSet::new();
    for _ in 0..3 {
        let (code, tokens) = (code(&app, &[]).await, app.tokens("web", &[]).await);
        for (token, kind) in [(&*code, "ac"), (tokens.access(), "at"), (tokens.refresh(), "rt")] {
            // Twelve characters of time come before the random part.
            let random = &token.strip_prefix(&format!("oauth_{kind}_")).unwrap()[12..];
            assert!(random.len() == 43 && seen.insert(random.to_owned()), "{token}");
        }
    }
}

#[tokio::test]
async fn no_kind_of_token_stands_in_for_another() {
    let app = App::start().await;
    let (code, tokens) = (code(&app, &[]).await, app.tokens("web", OFFLINE).await);
    let all = [&code, tokens.access(), tokens.refresh(), tokens.member("id_token")];
    let disguised = |prefix: &str, own: &str| {
        let others = all.iter().filter(|token| **token != own);
        others.flat_map(|token| [token.to_string(), format!("{prefix}{}", &token[9..])]).collect()
    };
    let not_access: Vec<String> = disguised("oauth_at_", tokens.access());
    for token in not_access {
        assert!(!app.is_active(&token).await);
        assert_eq!(app.api().bearer(&token).await.status, 401);
        assert_eq!(app.call("GET", "/userinfo").bearer(&token).await.status, 401);
    }
    for token in disguised("oauth_rt_", tokens.refresh()) {
        assert_eq!(app.refresh("web", &token).await.error(), (400, "invalid_grant"));
    }
    for token in disguised("oauth_ac_", &code) {
        assert_eq!(app.redeem("web", &token, &[]).await.error(), (400, "invalid_grant"));
    }
    assert!(app.is_active(tokens.access()).await);
}

#[tokio::test]
async fn access_tokens_are_opaque_or_jwts_per_server_or_per_client() {
    for (usual, own) in [(Opaque, Jwt), (Jwt, Opaque)] {
        let app = App::with(|server| server.access_token_format(usual)).await;
        app.add(web_client("own").access_token_format(own)).await;
        for (client, format) in [("web", usual), ("own", own)] {
            let token = app.tokens(client, &[]).await.access().to_owned();
            assert_eq!(token.starts_with("oauth_at_"), format == Opaque);
            assert!(app.is_active(&token).await);
            revoke(&app, client, &token).await;
            assert!(!app.is_active(&token).await);
        }
    }
}

#[tokio::test]
async fn a_jwt_follows_rfc_9068_and_only_the_issued_one_is_active() {
    let app = App::with(|server| server.access_token_format(Jwt)).await;
    let token = app.tokens("web", &[]).await.access().to_owned();
    let (header, claims) = (jwt::header(&token), jwt::claims(&token));
    assert_eq!([&header["typ"], &header["alg"]], ["at+jwt", "RS256"]);
    let named = ["iss", "sub", "aud", "client_id", "scope"].map(|name| &claims[name]);
    assert_eq!(named, [ISSUER, "alice", "https://app.test", "web", "read"]);
    assert_eq!([&claims["iat"], &claims["exp"]], [app.now(), app.now() + HOUR]);

    let copy = jwt::assemble(&header, &claims, |_| vec![0; 256]);
    assert!(!app.is_active(&copy).await && app.is_active(&token).await);
}

#[tokio::test]
async fn introspection_describes_a_token_until_it_expires() {
    let app = App::start().await;
    let (tokens, now) = (app.tokens("web", &[]).await, app.now());
    app.advance(HOUR - 1);
    let answer = app.introspect("web", tokens.access()).await;
    let expected = json!({
        "active": true, "token_type": "Bearer", "iss": ISSUER, "aud": "https://app.test",
        "sub": "alice", "client_id": "web", "scope": "read", "iat": now, "exp": now + HOUR,
        "auth_time": now, "acr": "password", "amr": ["pwd"],
        "jti": answer.member("jti"), "grant_id": answer.member("grant_id"),
    });
    assert_eq!((&answer.json, answer.header("cache-control")), (&expected, "no-store"));
    app.advance(1);
    assert_eq!(app.introspect("web", tokens.access()).await.text, INACTIVE);
}

#[tokio::test]
async fn introspection_needs_client_authentication() {
    let app = App::start().await;
    let tokens = app.tokens("spa", &[]).await;
    let anonymous = app.call("POST", "/introspect").form(&[("token", tokens.access())]);
    assert_eq!(anonymous.await.error(), (401, "invalid_client"));
    assert_eq!(app.introspect("spa", tokens.access()).await.error(), (401, "invalid_client"));
    assert!(app.is_active(tokens.access()).await);
}

#[tokio::test]
async fn a_client_sees_its_own_tokens_and_a_resource_server_any_access_token() {
    let app = App::start().await;
    let tokens = app.tokens("web", &[]).await;
    let (access, refresh) = (tokens.access(), tokens.refresh());
    for (client, token) in [("web", access), ("web", refresh), ("api", access)] {
        assert_eq!(app.introspect(client, token).await.json["active"], true);
    }
    let odd = format!("oauth_at_\0{}", "é".repeat(27));
    for (client, token) in
        [("other", access), ("other", refresh), ("api", refresh), ("api", "a.b.c"), ("api", &odd)]
    {
        let answer = app.introspect(client, token).await;
        assert_eq!((answer.status, answer.text.as_str()), (200, INACTIVE));
    }
}

#[tokio::test]
async fn a_pairwise_client_never_learns_the_real_subject() {
    let app = App::start().await;
    for format in [Opaque, Jwt] {
        let client = web_client("pair").metadata("subject_type", "pairwise");
        app.add(client.access_token_format(format)).await;
        let tokens = app.tokens("pair", OFFLINE).await;
        let known_as = jwt::claims(tokens.member("id_token"))["sub"].clone();
        let mut views = vec![
            app.introspect("pair", tokens.access()).await.json,
            app.introspect("pair", tokens.refresh()).await.json,
            app.call("GET", "/userinfo").bearer(tokens.access()).await.json,
        ];
        views.extend((format == Jwt).then(|| jwt::claims(tokens.access())));
        for view in views {
            assert!(view["sub"] == known_as && !view.to_string().contains("alice"), "{view}");
        }
        assert_eq!(app.introspect("api", tokens.access()).await.member("sub"), "alice");
    }
}

#[tokio::test]
async fn hints_are_only_hints() {
    let app = App::start().await;
    for hint in ["access_token", "refresh_token", "unknown"] {
        let tokens = app.tokens("web", &[]).await;
        for token in [tokens.access(), tokens.refresh()] {
            let form = [("token", token), ("token_type_hint", hint)];
            assert_eq!(app.post("web", "/introspect", &form).await.json["active"], true);
            assert_eq!(app.post("web", "/revoke", &form).await.status, 200);
            assert_eq!(app.post("web", "/introspect", &form).await.text, INACTIVE);
        }
    }
}

#[tokio::test]
async fn revoking_a_refresh_token_ends_its_access_tokens() {
    let app = App::start().await;
    let first = app.tokens("spa", &[]).await;
    let second = app.refresh("spa", first.refresh()).await;
    revoke(&app, "spa", second.refresh()).await;
    for tokens in [first, second] {
        assert!(!app.is_active(tokens.access()).await);
        assert_eq!(app.refresh("spa", tokens.refresh()).await.error(), (400, "invalid_grant"));
    }
}

#[tokio::test]
async fn revoking_an_unknown_token_is_200_but_only_the_owner_revokes_a_real_one() {
    let app = App::start().await;
    revoke(&app, "web", "unknown").await;
    let tokens = app.tokens("web", &[]).await;
    for form in [[("token", tokens.access())], [("token", tokens.refresh())]] {
        for client in ["other", "spa", "api"] {
            let answer = app.post(client, "/revoke", &form).await;
            answer.assert_error(400, "invalid_grant", "another client");
        }
        assert_eq!(app.call("POST", "/revoke").basic("web", "wrong").form(&form).await.status, 401);
    }
    assert!(app.is_active(tokens.access()).await);
}

#[tokio::test]
async fn the_host_ends_one_app_or_one_user_and_no_other() {
    let app = App::start().await;
    let (web, spa) = (app.tokens("web", &[]).await, app.tokens("spa", &[]).await);
    let (bobs, unspent) = (tokens_of(&app, "bob").await, code(&app, &[]).await);
    app.server.disconnect("alice", "spa").await.unwrap();
    assert!(!app.is_active(spa.access()).await && app.is_active(web.access()).await);
    app.server.revoke_user("alice").await.unwrap();
    assert!(!app.is_active(web.access()).await && app.is_active(bobs.access()).await);
    assert_eq!(app.redeem("web", &unspent, &[]).await.error(), (400, "invalid_grant"));
}

#[tokio::test]
async fn a_scope_that_would_come_to_nothing_is_refused() {
    let app = App::start().await;
    let answer = app.client_token("web", &[("scope", "openid profile")]).await;
    answer.assert_error(400, "invalid_scope", "openid profile needs a user");

    let implicit = oauth_tests::web_client("web").grant_types(["implicit"]);
    app.add(implicit.metadata("response_types", ["token"])).await;
    let request = [("response_type", "token"), ("scope", "offline_access")];
    assert_eq!(app.browser("alice").start(&request).await.param("error"), "invalid_scope");
}

#[tokio::test]
async fn a_repeated_hint_is_refused_like_any_parameter() {
    let app = App::start().await;
    for path in ["/introspect", "/revoke"] {
        let form = [("token", "any"), ("token_type_hint", "a"), ("token_type_hint", "b")];
        app.post("web", path, &form).await.assert_error(400, "invalid_request", "repeated");
    }
}
