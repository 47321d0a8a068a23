//! Purging, last use and the idle timeout.

use std::time::{Duration, UNIX_EPOCH};

use oauth_core::store::{Query, Record};
use oauth_core::{AccessTokenFormat, Server};
use oauth_tests::{App, CALLBACK, ISSUER, MASTER_KEY, SECRET, Setup, jwt, web_client};
use serde_json::json;
use tokio::time::sleep;

use crate::support::{AnswerExt, DAY, DEVICE_GRANT, HOUR, OFFLINE, Spy, revoke, setup_on};

const IDLE: Duration = Duration::from_secs(100);

async fn write_every_kind(app: &App) {
    let tokens = app.tokens("full", OFFLINE).await;
    revoke(app, "full", tokens.access()).await;
    app.refresh("full", tokens.refresh()).await;
    app.stranger().start(&[]).await;
    app.post("full", "/par", &[("response_type", "code")]).await;
    app.post("full", "/device_authorization", &[]).await;
    app.browser("bob").get(&app.url("/device?user_code=BBBB-BBBB")).await;
    app.call("POST", "/registration").json(&json!({"redirect_uris": [CALLBACK]})).await;

    let assertion =
        json!({"iss": "signer", "sub": "signer", "aud": ISSUER, "jti": "1", "exp": app.now() + 60});
    let form = [
        ("grant_type", "client_credentials"),
        ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
        ("client_assertion", &jwt::hs256(SECRET, &assertion)),
    ];
    app.call("POST", "/token").form(&form).await;

    let sessions = app.setup.host.sessions.lock().unwrap().clone();
    let alice = sessions.values().find(|user| user.subject() == "alice").unwrap();
    app.server.end_session(alice).await.unwrap();
    app.tokens("full", OFFLINE).await;
}

#[tokio::test]
async fn purge_leaves_only_the_key_ring_the_hosts_clients_and_the_feeds_head() {
    let mut setup = Setup::new().await;
    let spy = Spy::on(&mut setup);
    let full = web_client("full")
        .grant_types(["authorization_code", "refresh_token", DEVICE_GRANT])
        .metadata("backchannel_logout_uri", "https://client.test/logout");
    let signer = web_client("signer").metadata("token_endpoint_auth_method", "client_secret_jwt");
    let app = setup.start(|server| {
        server.device_flow().pushed_requests().logout().open_registration().clients([full, signer])
    });
    let app = app.await.unwrap();
    write_every_kind(&app).await;
    let every_kind = "access_token client consent device_code feed_entry feed_head grant \
                      keyring logout_notice pending_request pushed_request refresh_token sign_in \
                      spent user_code user_code_guesses";
    assert_eq!(spy.kinds_left().await.join(" "), every_kind);
    assert_eq!(app.server.purge().await.unwrap(), 0);

    app.advance(366 * DAY);
    app.server.purge().await.unwrap();
    assert_eq!(spy.kinds_left().await, ["client", "feed_head", "keyring"]);
    let clients = setup.store.store.list(Query::new("client", 100)).await.unwrap();
    let ids: Vec<&str> = clients.iter().map(|client| client.key.as_str()).collect();
    assert_eq!(ids, ["api", "full", "other", "signer", "spa", "web"]);
}

#[tokio::test]
async fn purge_works_in_bounded_batches() {
    let mut setup = setup_on("memory").await;
    let spy = Spy::on(&mut setup);
    let server = setup.builder().build().await.unwrap();
    for key in 0..1200 {
        let mut record = Record::new("spent", key.to_string(), Vec::new());
        record.expires_at = Some(1);
        setup.store.store.insert(record).await.unwrap();
    }
    spy.take_writes();
    assert_eq!(server.purge().await.unwrap(), 1200);
    assert_eq!(spy.take_writes(), ["purge 500"; 3]);
}

#[tokio::test]
async fn purge_runs_in_the_background_by_default_and_outlasts_an_outage() {
    let mut setup = setup_on("memory").await;
    let spy = Spy::on(&mut setup);
    let server = Server::builder(ISSUER).store(spy.clone()).master_key(MASTER_KEY.into());
    let server = server.clock(setup.clock.clone()).client(web_client("web")).build().await.unwrap();
    tokio::time::pause();
    let app = App { setup, server, router: Default::default() }.mounted(|layer| layer);
    assert_eq!(app.client_token("web", &[]).await.status, 200);
    app.advance(HOUR);

    spy.state().is_down = true;
    sleep(Duration::from_secs(61)).await;
    assert_eq!(spy.kinds_left().await, ["access_token", "client", "keyring"]);
    spy.state().is_down = false;
    sleep(Duration::from_secs(61)).await;
    assert_eq!(spy.kinds_left().await, ["client", "keyring"]);

    drop(app);
    spy.take_writes();
    sleep(Duration::from_secs(600)).await;
    assert_eq!(spy.take_writes(), [""; 0], "it must end with the layer");
}

#[tokio::test]
async fn the_host_can_turn_the_background_purge_off() {
    let app = setup_on("memory").await.start(|server| server.purge_every(None)).await.unwrap();
    tokio::time::pause();
    app.client_token("web", &[]).await;
    app.advance(HOUR);
    sleep(Duration::from_secs(600)).await;
    assert_eq!(app.server.purge().await.unwrap(), 1);
}

#[tokio::test]
async fn last_use_is_recorded_without_a_write_per_request() {
    let (spy, app) = Spy::with_app().await;
    let tokens = app.tokens("web", &[]).await;
    let start = app.now();
    spy.take_writes();
    for _ in 0..100 {
        assert!(app.is_active(tokens.access()).await);
        app.advance(1);
    }
    assert_eq!(spy.take_writes(), ["replace access_token", "replace consent"].repeat(2));
    let stored = app.setup.store.store.list(Query::new("access_token", 1)).await.unwrap();
    assert_eq!(stored[0].last_used, Some(start + 60));
    let connected = app.server.connected_apps("alice").await.unwrap();
    assert_eq!(connected[0].last_used, Some(UNIX_EPOCH + Duration::from_secs(start + 60)));
}

#[tokio::test]
async fn the_idle_timeout_ends_an_unused_token_and_never_one_in_use() {
    let app = App::with(|server| server.idle_timeout(IDLE)).await;
    let (busy, unused) = (app.client_token("web", &[]).await, app.client_token("web", &[]).await);
    for pause in [[10; 30].as_slice(), &[49, 49, 1, 49, 49, 1, 100, 100]].concat() {
        app.advance(pause);
        app.server.purge().await.unwrap();
        assert_eq!(app.api().bearer(busy.access()).await.status, 200, "after {pause}");
    }
    assert_eq!(app.api().bearer(unused.access()).await.status, 401);
    assert_eq!(app.setup.store.store.list(Query::new("access_token", 9)).await.unwrap().len(), 1);
    app.advance(125);
    assert_eq!(app.api().bearer(busy.access()).await.status, 401);
}

#[tokio::test]
async fn use_never_extends_a_token_past_its_expiry() {
    let app = App::with(|server| server.idle_timeout(Duration::from_secs(HOUR))).await;
    let token = app.client_token("web", &[]).await;
    app.advance(HOUR - 1);
    assert_eq!(app.introspect("api", token.access()).await.json["idle_timeout"], HOUR);
    app.advance(1);
    assert!(!app.is_active(token.access()).await);
}

#[tokio::test]
async fn the_idle_timeout_spares_jwts_whose_use_the_server_cannot_see() {
    let jwts = AccessTokenFormat::Jwt;
    let app = App::with(|server| server.idle_timeout(IDLE).access_token_format(jwts)).await;
    let token = app.client_token("web", &[]).await;
    app.advance(HOUR - 1);
    assert!(app.is_active(token.access()).await);
}
