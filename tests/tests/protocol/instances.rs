//! Several instances on one store, and one instance after another.

use std::sync::Arc;

use oauth_core::MasterKey;
use oauth_store_seaorm::SeaOrmStore;
use oauth_tests::{App, MASTER_KEY, Setup, jwt, web_client};

use crate::support::{AnswerExt, OFFLINE, Spy, code, instance, revoke};

const NEW_KEY: [u8; 32] = [8; 32];

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_simultaneous_first_start_gives_one_key_set() {
    let mut setup = Setup::blank().await;
    let spy = Spy::on(&mut setup);
    let (one, two) = tokio::join!(instance(&setup), instance(&setup));
    assert_eq!(spy.take_writes().iter().filter(|call| *call == "insert keyring").count(), 2);

    let keys = one.call("GET", "/jwks").await;
    assert_eq!(keys.json, two.call("GET", "/jwks").await.json);
    for app in [&one, &two] {
        let header = jwt::header(app.tokens("web", OFFLINE).await.member("id_token"));
        assert!(keys.text.contains(header["kid"].as_str().unwrap()));
    }
}

#[tokio::test]
async fn a_flow_begun_on_one_instance_ends_on_another() {
    let setup = Setup::new().await;
    let (one, two) = (instance(&setup).await, instance(&setup).await);
    let mut browser = one.browser("alice");
    let page = browser.start(&[]).await;
    browser.router = two.router.clone();
    let code = browser.decide(&page, "allow").await.param("code");

    let first = one.redeem("web", &code, &[]).await;
    let second = two.refresh("web", first.refresh()).await;
    assert!(one.is_active(second.access()).await && two.is_active(second.access()).await);
    revoke(&one, "web", second.refresh()).await;
    assert!(!two.is_active(second.access()).await);
}

#[tokio::test]
async fn a_changed_or_deleted_client_is_seen_within_two_seconds() {
    let setup = Setup::new().await;
    let (one, two) = (instance(&setup).await, instance(&setup).await);
    let token = two.client_token("web", &[("scope", "write")]).await;
    assert!(two.is_active(token.access()).await);

    one.add(web_client("web").scope("read")).await;
    assert_eq!(one.client_token("web", &[("scope", "write")]).await.status, 400);
    one.advance(2);
    assert_eq!(two.client_token("web", &[("scope", "write")]).await.error().1, "invalid_scope");

    one.server.delete_client("web").await.unwrap();
    one.advance(2);
    assert_eq!(two.client_token("web", &[]).await.error(), (401, "invalid_client"));
    assert!(!two.is_active(token.access()).await);
}

#[tokio::test]
async fn a_new_client_does_not_inherit_from_a_deleted_one_with_its_id() {
    let app = App::start().await;
    let (own, users) = (app.client_token("web", &[]).await, app.tokens("web", &[]).await);
    app.server.delete_client("web").await.unwrap();
    app.add(web_client("web")).await;
    assert!(!app.is_active(own.access()).await && !app.is_active(users.access()).await);
    assert_eq!(app.refresh("web", users.refresh()).await.error(), (400, "invalid_grant"));
    assert!(app.browser("alice").start(&[]).await.asks_for_decision());
}

#[tokio::test]
async fn keys_clients_tokens_and_consent_survive_a_restart() {
    let (folder, mut setup) = (tempfile::tempdir().unwrap(), Setup::blank().await);
    let url = format!("sqlite://{}/restarted.sqlite", folder.path().display());
    setup.store.store = Arc::new(SeaOrmStore::connect(&url).await.unwrap());
    let old = instance(&setup).await;
    old.add(web_client("saved")).await;
    let (keys, tokens) = (old.call("GET", "/jwks").await, old.tokens("saved", &[]).await);
    let (code, revoked) = (code(&old, &[]).await, old.client_token("web", &[]).await);
    revoke(&old, "web", revoked.access()).await;
    drop(old);

    setup.store.store = Arc::new(SeaOrmStore::connect(&url).await.unwrap());
    let new = instance(&setup).await;
    assert_eq!(new.call("GET", "/jwks").await.json, keys.json);
    assert!(new.is_active(tokens.access()).await && !new.is_active(revoked.access()).await);
    assert_eq!(new.refresh("saved", tokens.refresh()).await.status, 200);
    assert_eq!(new.redeem("web", &code, &[]).await.status, 200);
    assert!(new.browser("alice").start(&[]).await.params().contains_key("code"));
}

#[tokio::test]
async fn a_wrong_master_key_is_refused_and_changes_nothing() {
    let (spy, app) = Spy::with_app().await;
    spy.take_writes();
    let wrong = app.setup.start(|server| server.master_key(NEW_KEY.into())).await;
    assert!(wrong.err().unwrap().to_string().contains("a different master key"));
    assert_eq!(spy.take_writes(), [""; 0]);
}

#[tokio::test]
async fn the_master_key_is_rotated_with_no_downtime() {
    let original = App::start().await;
    original.add(web_client("saved").metadata("subject_type", "pairwise")).await;
    let deploy = async |master: [u8; 32], fallback: Option<[u8; 32]>| {
        let start = original.setup.start(|server| {
            let server = server.master_key(master.into());
            fallback.map(MasterKey::from).into_iter().fold(server, |s, k| s.fallback_master_key(k))
        });
        start.await
    };
    let identity = async |app: &App| {
        app.advance(2);
        assert_eq!(app.client_token("web", &[]).await.status, 200);
        let tokens = app.tokens("saved", OFFLINE).await;
        let id_token = tokens.member("id_token");
        (jwt::claims(id_token)["sub"].clone(), jwt::header(id_token)["kid"].clone())
    };
    let before = identity(&original).await;

    let prepared = deploy(MASTER_KEY, Some(NEW_KEY)).await.unwrap();
    assert_eq!([&identity(&original).await, &identity(&prepared).await], [&before; 2]);
    let switched = deploy(NEW_KEY, Some(MASTER_KEY)).await.unwrap();
    assert_eq!([&identity(&prepared).await, &identity(&switched).await], [&before; 2]);

    assert!(deploy(NEW_KEY, None).await.is_err());
    switched.server.reseal().await.unwrap();
    let finished = deploy(NEW_KEY, None).await.unwrap();
    assert_eq!([&identity(&switched).await, &identity(&finished).await], [&before; 2]);
    assert!(deploy(MASTER_KEY, None).await.is_err());
}
