//! What any release stored must open, whole, in this one.
//!
//! `formats/` holds a database for each format, with a record of every kind, and the tokens that
//! belong to it. Those files never change. For a new format, set `OAUTH_WRITE_FORMAT` to its number
//! and run this once.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use oauth_core::internal::server::deliver_logout_notices;
use oauth_core::store::Query;
use oauth_core::{AccessTokenFormat, ClientSettings, ManualClock, Rate, User, Verifier};
use oauth_store_seaorm::{SeaOrmStore, sea_orm};
use oauth_tests::{App, CALLBACK, SECRET, Setup, jwt, web_client};
use serde_json::{Value, json};

const KINDS: &str = "access_token client consent device_code feed_entry feed_head grant grant_sweep keyring \
    logout_notice pending_request pushed_request refresh_token sign_in spent user_code user_code_guesses";
const DEVICE: &str = "urn:ietf:params:oauth:grant-type:device_code";
const EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
const BACK_CHANNEL: &str = "https://client.test/logout";

#[tokio::test]
async fn every_released_format_opens_and_each_record_works() {
    let mut opened = 0;
    for entry in std::fs::read_dir(formats()).unwrap() {
        let (file, scratch) = (entry.unwrap().path(), tempfile::tempdir().unwrap());
        if file.extension().is_some_and(|extension| extension == "sqlite") {
            let copy = scratch.path().join("copy.sqlite");
            std::fs::copy(&file, &copy).unwrap();
            let held = serde_json::from_slice(&std::fs::read(file.with_extension("json")).unwrap())
                .unwrap();
            use_each_record(&open(&copy).await, held).await;
            opened += 1;
        }
    }
    assert!(opened > 0);
}

#[tokio::test]
async fn this_version_writes_a_record_of_every_kind() {
    let scratch = tempfile::tempdir().unwrap();
    let file = scratch.path().join("new.sqlite");
    let app = open(&file).await;
    let held = write_each_record(&app).await;
    for kind in KINDS.split(' ') {
        assert!(
            !app.setup.store.store.list(Query::new(kind, 1)).await.unwrap().is_empty(),
            "no {kind}"
        );
    }
    if let Ok(number) = std::env::var("OAUTH_WRITE_FORMAT") {
        std::fs::copy(&file, formats().join(format!("{number}.sqlite"))).unwrap();
        std::fs::write(formats().join(format!("{number}.json")), format!("{held:#}\n")).unwrap();
    }
    use_each_record(&open(&file).await, held).await;
}

fn formats() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("formats")
}

async fn open(file: &Path) -> App {
    // Not `connect`, whose write-ahead log would leave the data in a second file.
    let db =
        sea_orm::Database::connect(format!("sqlite://{}?mode=rwc", file.display())).await.unwrap();
    let mut setup = Setup::blank().await;
    setup.store.store = Arc::new(SeaOrmStore::new(db).await.unwrap());
    setup.clock = ManualClock::at(UNIX_EPOCH + Duration::from_secs(1_800_000_000));
    setup.host.clock = setup.clock.clone();
    let started = setup.start(|builder| {
        let builder =
            builder.limits(|limits| limits.device_guesses = Rate::new(1, Duration::from_secs(600)));
        builder
            .open_registration()
            .device_flow()
            .pushed_requests()
            .logout()
            .token_exchange(|_: &oauth_core::Exchange| true)
    });
    started.await.unwrap()
}

async fn write_each_record(app: &App) -> Value {
    let grant_types = ["authorization_code", "refresh_token", DEVICE, EXCHANGE];
    let stored = web_client("stored")
        .grant_types(grant_types)
        .access_token_format(AccessTokenFormat::Jwt)
        .owner("bob");
    app.add(
        stored
            .metadata("subject_type", "pairwise")
            .metadata("backchannel_logout_uri", BACK_CHANNEL),
    )
    .await;
    app.add(web_client("asserting").metadata("token_endpoint_auth_method", "client_secret_jwt"))
        .await;
    app.add(ClientSettings::new("rotated").secret(SECRET).grant_types(["client_credentials"]))
        .await;
    let new_secret =
        app.server.rotate_client_secret("rotated", Duration::from_secs(600)).await.unwrap();
    let registered =
        app.call("POST", "/registration").json(&json!({"redirect_uris": [CALLBACK]})).await;

    // One session ends while its client is down, which leaves a notice. A second one goes on.
    let sign_in = [("client_id", "stored"), ("scope", "openid offline_access read")];
    app.tokens("stored", &sign_in).await;
    let ended = app.setup.host.sessions.lock().unwrap().values().next().unwrap().clone();
    app.server.end_session(&ended).await.unwrap();
    let mut browser = app.browser("alice");
    let tokens = app.redeem("stored", &browser.authorize(&sign_in).await.param("code"), &[]).await;
    app.server.rotate_keys().await.unwrap();
    app.server.revoke_user("bob").await.unwrap();

    let opaque = app.tokens("web", &[]).await;
    let subject = [
        ("subject_token", opaque.member("access_token")),
        ("subject_token_type", "urn:ietf:params:oauth:token-type:access_token"),
    ];
    let exchanged =
        app.post("stored", "/token", &[&[("grant_type", EXCHANGE)], &subject[..]].concat()).await;
    let revoked = app.client_token("web", &[]).await;
    let revoked_id =
        app.introspect("api", revoked.member("access_token")).await.member("jti").to_owned();
    assert!(app.server.revoke_token(revoked.member("access_token")).await.unwrap());

    let claims = json!({"iss": "asserting", "sub": "asserting", "aud": app.server.issuer(), "exp": app.now() + 60, "jti": "1"});
    let assertion = jwt::hs256(SECRET, &claims);
    assert_eq!(with_assertion(app, &assertion).await.status, 200);
    assert_eq!(app.browser("bob").get(&app.url("/device?user_code=WRONG")).await.status, 400);
    let mut waiting = app.stranger();
    let push = [
        ("response_type", "code"),
        ("redirect_uri", CALLBACK),
        ("scope", "read"),
        ("state", "pushed"),
    ];
    json!({
        "registered": registered.json,
        "new_secret": new_secret.expose(),
        "tokens": tokens.json,
        "session": browser.cookies["session"],
        "opaque": opaque.member("access_token"),
        "exchanged": exchanged.member("access_token"),
        "revoked": revoked.member("access_token"),
        "revoked_id": revoked_id,
        "assertion": assertion,
        "code": browser.authorize(&[]).await.param("code"),
        "device": app.post("stored", "/device_authorization", &[("scope", "read")]).await.json,
        "request_uri": app.post("web", "/par", &push).await.member("request_uri"),
        "return_to": waiting.start(&[("state", "waiting")]).await.param("return_to"),
        "cookies": waiting.cookies,
    })
}

async fn use_each_record(app: &App, held: Value) {
    let text = |pointer: &str| held.pointer(pointer).unwrap().as_str().unwrap();

    let registration = app.call("GET", &format!("/registration/{}", text("/registered/client_id")));
    assert_eq!(
        registration.bearer(text("/registered/registration_access_token")).await.json,
        held["registered"]
    );
    assert_eq!(app.server.clients_of("bob").await.unwrap()[0].id(), "stored");
    for secret in [SECRET, text("/new_secret")] {
        let answer = app
            .call("POST", "/token")
            .basic("rotated", secret)
            .form(&[("grant_type", "client_credentials")])
            .await;
        assert_eq!(answer.status, 200);
    }

    for token in ["/tokens/access_token", "/opaque", "/exchanged"] {
        assert_eq!(app.api().bearer(text(token)).await.member("sub"), "alice", "{token}");
    }
    assert!(!app.is_active(text("/revoked")).await);
    assert!(
        app.server
            .revocations(None)
            .await
            .unwrap()
            .unwrap()
            .revoked
            .iter()
            .any(|entry| entry.id == text("/revoked_id"))
    );
    assert!(
        with_assertion(app, text("/assertion"))
            .await
            .member("error_description")
            .contains("used before")
    );
    assert_eq!(app.redeem("web", text("/code"), &[]).await.status, 200);

    // The same key signs, and the same salt gives the same pairwise subject and sid.
    let refreshed = app.refresh("stored", text("/tokens/refresh_token")).await;
    assert_eq!(jwt::header(refreshed.member("id_token")), jwt::header(text("/tokens/id_token")));
    for claim in ["sub", "sid", "auth_time"] {
        assert_eq!(
            jwt::claims(refreshed.member("id_token"))[claim],
            jwt::claims(text("/tokens/id_token"))[claim]
        );
    }

    // No page asks, since consent is remembered.
    let mut alice = app.browser("alice");
    alice.cookies =
        serde_json::from_value::<BTreeMap<String, String>>(held["cookies"].clone()).unwrap();
    assert_eq!(alice.get(text("/return_to")).await.param("state"), "waiting");
    assert_eq!(
        alice.start(&[("request_uri", text("/request_uri"))]).await.param("state"),
        "pushed"
    );

    let page = alice.get(text("/device/verification_uri_complete")).await;
    alice.decide(&page, "allow").await;
    assert_eq!(
        app.post(
            "stored",
            "/token",
            &[("grant_type", DEVICE), ("device_code", text("/device/device_code"))]
        )
        .await
        .status,
        200
    );
    assert_eq!(app.browser("bob").get(&app.url("/device?user_code=WRONG")).await.status, 429);

    assert!(!app.browser("bob").authorize(&[]).await.param("code").is_empty());

    app.advance(10);
    deliver_logout_notices(&app.server).await.unwrap();
    assert!(!app.setup.web.requests_to(BACK_CHANNEL).is_empty());
    let sign_ins =
        async || app.setup.store.store.list(Query::new("sign_in", 1)).await.unwrap().len();
    assert_eq!(sign_ins().await, 1);
    app.server.end_session(&User::new("alice").session(text("/session"))).await.unwrap();
    assert_eq!(sign_ins().await, 0);
}

fn with_assertion(app: &App, assertion: &str) -> oauth_tests::Call {
    app.call("POST", "/token").form(&[
        ("grant_type", "client_credentials"),
        ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
        ("client_assertion", assertion),
    ])
}
