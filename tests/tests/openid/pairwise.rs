use oauth_core::{AccessTokenFormat, MasterKey};
use oauth_tests::{App, CALLBACK, MASTER_KEY, jwt, web_client};
use serde_json::{Value, json};

use crate::support::*;

async fn subject(app: &App, client: &str, user: &str, uri: &str) -> Value {
    let fields = [("client_id", client), ("scope", "openid"), ("redirect_uri", uri)];
    let pkce = [("code_challenge", oauth_tests::CHALLENGE), ("code_challenge_method", "S256")];
    let code = app.browser(user).authorize(&[&fields[..], &pkce].concat()).await.param("code");
    let fields = [("redirect_uri", uri), ("code_verifier", oauth_tests::VERIFIER)];
    jwt::claims(app.redeem(client, &code, &fields).await.member("id_token"))["sub"].clone()
}

async fn add(app: &App, id: &str, uri: &str) {
    app.add(described(web_client(id), json!({"subject_type": "pairwise", "redirect_uris": [uri]})))
        .await;
}

#[tokio::test]
async fn a_pairwise_client_never_sees_the_real_subject() {
    for format in [AccessTokenFormat::Opaque, AccessTokenFormat::Jwt] {
        let client =
            rp(every_flow()).metadata("subject_type", "pairwise").access_token_format(format);
        let app = App::with(|builder| builder.logout().client(client)).await;
        let fields = [
            ("response_type", "code id_token token"),
            ("scope", "openid offline_access"),
            ("nonce", "n"),
        ];
        let front = authorize(&app, &fields).await.params();
        let first = app.redeem("rp", &front["code"], &[]).await;
        let tokens = app.refresh("rp", first.member("refresh_token")).await;
        let access_tokens =
            [&front["access_token"], first.member("access_token"), tokens.member("access_token")];

        let mut seen: Vec<Value> =
            [&front["id_token"], first.member("id_token"), tokens.member("id_token")]
                .map(jwt::claims)
                .into();
        seen.push(userinfo(&app, &tokens).await.json);
        seen.push(app.introspect("rp", tokens.member("refresh_token")).await.json);
        for token in access_tokens {
            seen.push(app.introspect("rp", token).await.json);
            seen.extend((format == AccessTokenFormat::Jwt).then(|| jwt::claims(token)));
            assert_eq!(app.introspect("api", token).await.member("sub"), "alice");
        }
        for claims in &seen {
            assert!(claims["sub"].is_string() && claims["sub"] == seen[0]["sub"], "{claims}");
            assert!(!claims.to_string().contains("alice"), "{claims}");
        }
    }
}

#[tokio::test]
async fn a_subject_is_shared_within_a_host_and_by_nobody_else() {
    let app = App::start().await;
    let uris = [CALLBACK, "https://CLIENT.test:8443/b", "https://other.test/a", "app:/a", "app:/a"];
    let mut subjects = Vec::new();
    for (id, uri) in ["a", "b", "c", "d", "e"].into_iter().zip(uris) {
        add(&app, id, uri).await;
        subjects.push(subject(&app, id, "alice", uri).await);
    }
    subjects.push(subject(&app, "a", "bob", CALLBACK).await);
    assert_eq!(subjects.remove(0), subjects[0]);
    assert_eq!(subjects.iter().collect::<std::collections::HashSet<_>>().len(), 5);
}

#[tokio::test]
async fn a_subject_outlives_every_key_and_differs_between_servers() {
    let app = App::start().await;
    add(&app, "rp", CALLBACK).await;
    let before = subject(&app, "rp", "alice", CALLBACK).await;
    app.server.replace_keys_now().await.unwrap();
    let new_key = || MasterKey::from([9; 32]);
    let moving =
        app.setup.start(|b| b.master_key(new_key()).fallback_master_key(MASTER_KEY.into())).await;
    moving.unwrap().server.reseal().await.unwrap();
    let moved = app.setup.start(|builder| builder.master_key(new_key())).await.unwrap();
    assert_eq!(subject(&moved, "rp", "alice", CALLBACK).await, before);

    let elsewhere = oauth_tests::Setup::blank().await.start(|builder| builder).await.unwrap();
    add(&elsewhere, "rp", CALLBACK).await;
    assert_ne!(subject(&elsewhere, "rp", "alice", CALLBACK).await, before);
}

#[tokio::test]
async fn a_pairwise_client_cannot_test_a_guess_at_the_real_subject() {
    let app = App::start().await;
    add(&app, "rp", CALLBACK).await;
    let naming = async |sub: Value| {
        authorize(&app, &[("claims", &json!({"id_token": {"sub": {"value": sub}}}).to_string())])
            .await
    };
    assert_sent_back(&naming(json!("alice")).await, "login_required", "another user");
    assert!(
        naming(subject(&app, "rp", "alice", CALLBACK).await).await.params().contains_key("code")
    );
}

#[tokio::test]
async fn a_stranger_joins_a_sector_only_by_being_listed_in_it() {
    let (app, sector) = (open_app().await, "https://client.test/sector");
    app.setup.web.serve(sector, 200, json!([CALLBACK]));
    let join = async |uris: Value| {
        register(
            &app,
            json!({
                "subject_type": "pairwise", "sector_identifier_uri": sector,
                "redirect_uris": uris, "grant_types": ["client_credentials"],
            }),
        )
        .await
    };
    let error = (400, "invalid_client_metadata");
    assert_refused(&join(json!([])).await, error, "sector_identifier_uri: it needs at least one");
    assert_refused(&join(json!([CALLBACK, "app:/a"])).await, error, "does not list app:/a");
    assert_eq!(join(json!([CALLBACK])).await.status, 201);
}

#[tokio::test]
async fn a_refresh_never_changes_the_subject() {
    let app = App::start().await;
    add(&app, "rp", CALLBACK).await;
    let tokens = sign_in(&app, &[("scope", "openid offline_access")]).await;
    let refresh = || app.refresh("rp", tokens.member("refresh_token"));
    add(&app, "rp", "https://moved.test/callback").await;
    assert_refused(&refresh().await, (400, "invalid_grant"), "sector has changed");
    app.add(web_client("rp")).await;
    assert_refused(&refresh().await, (400, "invalid_grant"), "sector has changed");
    let introspection = app.introspect("rp", tokens.member("refresh_token")).await;
    assert_eq!(introspection.json, json!({"active": false}));

    add(&app, "rp", "https://client.test/another-path").await;
    let sub = |tokens: &oauth_tests::Answer| jwt::claims(tokens.member("id_token"))["sub"].clone();
    assert_eq!(sub(&refresh().await), sub(&tokens));
}
