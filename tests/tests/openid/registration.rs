//! Dynamic registration (RFC 7591) and its management (RFC 7592).

use std::time::Duration;

use oauth_core::Rate;
use oauth_core::store::{Query, Store};
use oauth_tests::{Answer, App, CALLBACK, Call, jwt};
use serde_json::{Value, json};

use crate::support::*;

const DAY: u64 = 24 * 3600;
const INITIAL_TOKEN: &str = "initial-0123456789";

fn manage(app: &App, method: &str, client: &Answer) -> Call {
    Call::new(&app.router, method, client.member("registration_client_uri"))
        .bearer(client.member("registration_access_token"))
}

async fn replace(app: &App, client: &Answer, changes: Value) -> Answer {
    manage(app, "PUT", client).json(&jwt::changed(client.json.clone(), changes)).await
}

async fn machine(app: &App) -> Answer {
    register(app, json!({"grant_types": ["client_credentials"]})).await
}

async fn token(app: &App, client: &Answer) -> Answer {
    app.call("POST", "/token")
        .basic(client.member("client_id"), client.member("client_secret"))
        .form(&ANY_ENDPOINT)
        .await
}

async fn limited_to_two() -> App {
    let rate = Rate::new(2, Duration::from_secs(600));
    App::with(|builder| {
        builder
            .open_registration()
            .open_grant_type("client_credentials")
            .limits(|limits| limits.registrations = rate)
    })
    .await
}

#[tokio::test]
async fn registration_is_off_by_default() {
    let app = App::start().await;
    assert_eq!(register(&app, json!({})).await.status, 404);
    assert_eq!(app.call("GET", "/registration/web").await.status, 404);
}

#[tokio::test]
async fn a_new_client_is_told_its_credentials_and_defaults_and_can_sign_users_in() {
    let app = open_app().await;
    let client = register(&app, json!({})).await;
    let (id, secret) = (client.member("client_id"), client.member("client_secret"));
    assert_eq!((client.status, secret.len()), (201, 86));
    assert!(client.header("cache-control").contains("no-store"));
    assert_eq!(
        client.json,
        json!({
            "client_id": id, "client_id_issued_at": app.now(), "client_secret": secret,
            "client_secret_expires_at": 0, "redirect_uris": [CALLBACK], "response_types": ["code"],
            "grant_types": ["authorization_code"], "subject_type": "public",
            "token_endpoint_auth_method": "client_secret_basic", "id_token_signed_response_alg": "RS256",
            "registration_access_token": client.member("registration_access_token"),
            "registration_client_uri": app.url(&format!("/registration/{id}")),
        })
    );
    let code = authorize(&app, &[("client_id", id)]).await.param("code");
    let fields =
        [("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", CALLBACK)];
    let tokens = app.call("POST", "/token").basic(id, secret).form(&fields).await;
    assert_eq!(jwt::claims(tokens.member("id_token"))["aud"], id);
}

#[tokio::test]
async fn empty_and_unknown_members_are_as_if_absent() {
    let app = open_app().await;
    let body = json!({"redirect_uris": [CALLBACK, "", null], "logo_uri": "", "jwks": null, "grant_types": null, "x": {}});
    let client =
        app.call("POST", "/registration").body("application/json", format!("\u{FEFF}{body}")).await;
    assert_eq!((client.status, &client.json["redirect_uris"]), (201, &json!([CALLBACK])));
    assert!(["logo_uri", "jwks", "x"].iter().all(|name| client.json.get(name).is_none()));
}

#[tokio::test]
async fn a_body_that_is_no_json_object_or_too_long_is_refused() {
    let app = open_app().await;
    let post = |body: String| app.call("POST", "/registration").body("application/json", body);
    for (body, cause) in [
        ("[]".to_owned(), "JSON object"),
        ("{\n,".to_owned(), "line 2"),
        ("[".repeat(9999), "not JSON"),
    ] {
        assert_refused(&post(body).await, (400, "invalid_client_metadata"), cause);
    }
    assert_eq!(post(" ".repeat(65 * 1024)).await.status, 413);
}

#[tokio::test]
async fn a_client_cannot_choose_its_id_secret_or_privileges() {
    let app = open_app().await;
    let privileges = json!({"first_party": true, "resource_server": true, "owner": "alice", "access_token_format": "jwt"});
    let wishes =
        jwt::changed(privileges.clone(), json!({"client_id": "web", "client_secret": "chosen"}));
    let client = register(&app, wishes).await;
    assert!(client.member("client_id") != "web" && client.member("client_secret") != "chosen");
    for _ in 0..2 {
        let stored = app.server.client(client.member("client_id")).await.unwrap().unwrap();
        assert!(stored.is_self_registered() && stored.owner().is_none());
        assert!(!stored.is_first_party() && !stored.is_resource_server());
        assert_eq!(replace(&app, &client, privileges.clone()).await.status, 200);
    }
}

#[tokio::test]
async fn the_host_can_require_an_initial_access_token_which_lifts_the_rate() {
    let rate = Rate::new(1, Duration::from_secs(600));
    let app =
        App::with(|b| b.registration_token(INITIAL_TOKEN).limits(|l| l.registrations = rate)).await;
    let post = || app.call("POST", "/registration").json(&json!({"redirect_uris": [CALLBACK]}));
    let client = post().bearer(INITIAL_TOKEN).await;
    assert_eq!((client.status, post().bearer(INITIAL_TOKEN).await.status), (201, 201));
    for call in [
        post(),
        post().bearer(&INITIAL_TOKEN[1..]),
        post().bearer(client.member("registration_access_token")),
    ] {
        let answer = call.await;
        assert_eq!(answer.error(), (401, "invalid_token"));
        assert!(answer.header("www-authenticate").starts_with("Bearer"));
    }
}

#[tokio::test]
async fn open_registration_has_a_rate_that_mistakes_do_not_use_up() {
    let app = limited_to_two().await;
    assert_eq!(register(&app, json!({"scope": "nope"})).await.status, 400);
    assert_eq!((machine(&app).await.status, machine(&app).await.status), (201, 201));
    let refused = machine(&app).await;
    assert_eq!(refused.status, 429);
    app.advance(refused.header("retry-after").parse().unwrap());
    assert_eq!((machine(&app).await.status, machine(&app).await.status), (201, 429));
}

#[tokio::test]
async fn fetching_a_sector_counts_against_the_rate_when_registering_or_updating() {
    let (app, url) = (limited_to_two().await, "https://client.test/sector");
    let (client, sector) = (machine(&app).await, json!({"sector_identifier_uri": url}));
    assert_eq!(replace(&app, &client, sector.clone()).await.status, 400);
    assert_eq!(replace(&app, &client, sector.clone()).await.status, 429);
    assert_eq!(register(&app, sector).await.status, 429);
    assert_eq!(app.setup.web.requests_to(url).len(), 1);
    assert_eq!(replace(&app, &client, json!({})).await.status, 200);
}

#[tokio::test]
async fn a_client_that_never_gets_a_token_expires_even_if_it_is_updated() {
    let app = open_app().await;
    let (unused, used) = (machine(&app).await, machine(&app).await);
    app.advance(DAY - 1);
    assert_eq!(token(&app, &used).await.status, 200);
    assert_eq!(replace(&app, &unused, json!({})).await.status, 200);
    app.advance(1);
    assert_eq!(token(&app, &unused).await.error(), (401, "invalid_client"));
    assert_eq!(manage(&app, "GET", &unused).await.status, 401);

    app.server.purge().await.unwrap();
    let stored = app.setup.store.store.list(Query::new("client", 100)).await.unwrap();
    assert_eq!(stored.len(), 5, "the host's four clients and the one that was used");
    assert_eq!(token(&app, &used).await.status, 200);
    app.advance(366 * DAY);
    assert_eq!(token(&app, &used).await.status, 401);
    assert_eq!(app.client_token("web", &[]).await.status, 200);
}

#[tokio::test]
async fn only_its_own_registration_token_manages_a_client() {
    let app = open_app().await;
    let (client, other) = (machine(&app).await, machine(&app).await);
    let (id, access) = (client.member("client_id"), token(&app, &client).await);
    let own = client.member("registration_access_token");
    for (id, bearer) in [
        (id, other.member("registration_access_token")),
        (id, client.member("client_secret")),
        (id, access.member("access_token")),
        (id, ""),
        ("web", own),
        ("web", ""),
        ("nobody", own),
    ] {
        for method in ["GET", "PUT", "DELETE"] {
            let answer = app
                .call(method, &format!("/registration/{id}"))
                .bearer(bearer)
                .json(&client.json)
                .await;
            assert_eq!(answer.error(), (401, "invalid_token"));
        }
    }
    assert_eq!(manage(&app, "GET", &client).await.json, client.json);
    assert!(!app.is_active(own).await);
}

#[tokio::test]
async fn an_update_replaces_all_metadata_and_keeps_the_credentials_and_tokens() {
    let app = open_app().await;
    let client =
        register(&app, json!({"grant_types": ["client_credentials"], "client_name": "Old"})).await;
    let before = token(&app, &client).await;
    let changes = json!({"client_name": null, "scope": "read"});
    let updated =
        replace(&app, &client, jwt::changed(changes.clone(), json!({"client_name": ""}))).await;
    assert_eq!(updated.json, jwt::changed(client.json.clone(), changes));
    assert_eq!(token(&app, &client).await.member("scope"), "read");
    assert!(app.is_active(before.member("access_token")).await);
}

#[tokio::test]
async fn a_refused_update_changes_nothing() {
    let app = open_app().await;
    let client = register(&app, json!({})).await;
    for (change, code, cause) in [
        (json!({"client_id": "web"}), "invalid_client_metadata", "client_id"),
        (json!({"client_id": null}), "invalid_client_metadata", "client_id"),
        (json!({"client_secret": "chosen"}), "invalid_client_metadata", "client_secret"),
        (
            json!({"redirect_uris": ["http://client.test/a"]}),
            "invalid_redirect_uri",
            "must use https",
        ),
    ] {
        assert_refused(&replace(&app, &client, change).await, (400, code), cause);
    }
    assert_eq!(manage(&app, "GET", &client).await.json, client.json);
}

#[tokio::test]
async fn a_client_has_a_secret_only_while_it_needs_one() {
    let app = open_app().await;
    let client = register(&app, json!({})).await;
    let public = replace(&app, &client, json!({"token_endpoint_auth_method": "none"})).await;
    assert_eq!((public.status, public.json.get("client_secret")), (200, None));
    let again = replace(&app, &public, json!({"token_endpoint_auth_method": null})).await;
    assert_ne!(again.member("client_secret"), client.member("client_secret"));
}

#[tokio::test]
async fn deleting_a_client_ends_its_credentials_and_tokens() {
    let app = open_app().await;
    let client = machine(&app).await;
    let before = token(&app, &client).await;
    assert_eq!(manage(&app, "DELETE", &client).await.status, 204);
    assert!(!app.is_active(before.member("access_token")).await);
    assert_eq!(
        (token(&app, &client).await.status, manage(&app, "GET", &client).await.status),
        (401, 401)
    );
}

#[tokio::test]
async fn the_code_grant_with_no_response_type_is_refused() {
    let metadata = json!({"grant_types": ["authorization_code"], "response_types": []});
    let answer = register(&open_app().await, metadata).await;
    assert_refused(&answer, (400, "invalid_client_metadata"), "response_types: it is required");
}
