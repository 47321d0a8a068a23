//! What the extensions leave in the store, and what they do when it fails.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use oauth_core::store::{Query, Record, Store};
use oauth_core::{BoxError, async_trait};
use oauth_tests::jwt::Key;
use oauth_tests::{Answer, App, Browser, CHALLENGE, Setup};
use serde_json::json;

use crate::support::*;

/// The answer is already decided when these fail, and the record is left to expire.
const TIDYING: [&str; 3] = ["delete user_code", "delete sign_in", "delete pending_request"];

tokio::task_local! {
    /// For the test's own task only, so that background work cannot take the failure.
    static FAULT: Fault;
}

struct Fault {
    calls_before: Cell<usize>,
    failed_call: RefCell<Option<String>>,
}

#[derive(Clone)]
struct Watched {
    store: Arc<dyn Store>,
    kinds: Arc<Mutex<BTreeSet<String>>>,
}

fn admit(method: &str, kind: &str) -> Result<(), BoxError> {
    let fails = FAULT.try_with(|fault| {
        let is_due = fault.calls_before.replace(fault.calls_before.get().wrapping_sub(1)) == 0;
        is_due && fault.failed_call.replace(Some(format!("{method} {kind}"))).is_none()
    });
    if fails.unwrap_or(false) { Err("the disk is full".into()) } else { Ok(()) }
}

#[async_trait]
impl Store for Watched {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        admit("insert", &record.kind)?;
        self.kinds.lock().unwrap().insert(record.kind.clone());
        self.store.insert(record).await
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        admit("load", kind)?;
        self.store.load(kind, key).await
    }

    async fn replace(&self, record: Record, version: u64) -> Result<bool, BoxError> {
        admit("replace", &record.kind)?;
        self.store.replace(record, version).await
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        admit("delete", kind)?;
        self.store.delete(kind, key).await
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        admit("list", query.kind)?;
        self.store.list(query).await
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        self.store.purge(now, limit).await
    }
}

async fn watched() -> (App, Watched) {
    let setup = Setup::new().await;
    let store = Watched { store: setup.store.store.clone(), kinds: Arc::default() };
    let app = start_on(setup, |builder| everything(builder).store(store.clone())).await;
    let channels = client("web")
        .metadata("backchannel_logout_uri", BACK_CHANNEL)
        .metadata("frontchannel_logout_uri", FRONT_CHANNEL);
    app.add(channels).await;
    app.setup.web.serve(DOCUMENT, 200, document(json!({})));
    (app, store)
}

/// Fails each store call of `request` in turn. That must give 503, and a retry `status`.
async fn fail_each_call<T>(
    status: u16,
    prepare: impl AsyncFn(&App) -> T,
    request: impl AsyncFn(&App, &mut T) -> Answer,
) {
    for call in 0.. {
        let (app, _) = watched().await;
        let mut state = prepare(&app).await;
        // Past the cache of clients, so that their loads are among the calls.
        app.advance(1);
        let fault = Fault { calls_before: Cell::new(call), failed_call: RefCell::new(None) };
        let attempt = async {
            let answer = Box::pin(request(&app, &mut state)).await;
            (answer, FAULT.with(|fault| fault.failed_call.take()))
        };
        let (mut answer, failed_call) = FAULT.scope(fault, attempt).await;
        let Some(failed_call) = failed_call else {
            assert!(call > 0, "the request never reached the store");
            return assert_eq!(answer.status, status, "{answer:?}");
        };
        if answer.status == 503 || !TIDYING.contains(&failed_call.as_str()) {
            assert_eq!(answer.status, 503, "{failed_call}: {answer:?}");
            assert!(
                answer.text.contains("temporarily_unavailable") && !answer.text.contains("disk")
            );
            answer = Box::pin(request(&app, &mut state)).await;
        }
        assert_eq!(answer.status, status, "after {failed_call}: {answer:?}");
    }
}

async fn alice(app: &App) -> Browser {
    let mut browser = app.browser("alice");
    browser.sign_in("alice").await;
    browser
}

async fn page_at(app: &App, url: &str) -> (Browser, Answer) {
    let mut browser = alice(app).await;
    let page = browser.get(url).await;
    (browser, page)
}

async fn allow(_: &App, (browser, page): &mut (Browser, Answer)) -> Answer {
    browser.decide(page, "allow").await
}

async fn open(app: &App, url: &mut impl AsRef<str>) -> Answer {
    page_at(app, url.as_ref()).await.1
}

async fn new_key(_: &App) -> Key {
    Key::generate()
}

#[tokio::test]
async fn store_failure_in_the_device_flow_is_503() {
    let ask = async |app: &App| ask_for_device(app, "spa", &[("scope", "openid read")]).await;
    let link = async |app: &App| ask(app).await.member("verification_uri_complete").to_owned();
    let allowed = async |app: &App| {
        let device = ask(app).await;
        answer_device(app, &device, "allow").await;
        device
    };
    let ask_for_tokens = async |app: &App, device: &mut Answer| poll(app, "spa", device).await;
    fail_each_call(200, async |_| (), async |app, ()| ask(app).await).await;
    fail_each_call(400, ask, ask_for_tokens).await;
    fail_each_call(200, link, open).await;
    fail_each_call(200, async |app| page_at(app, &link(app).await).await, allow).await;
    fail_each_call(200, allowed, ask_for_tokens).await;
}

#[tokio::test]
async fn store_failure_in_a_pushed_request_is_503() {
    let url = async |app: &App| pushed_url(app, "web", &push(app, "web", &[]).await);
    fail_each_call(201, new_key, async |app, key| {
        push(app, "web", &[]).header("dpop", &proof(app, key, "/par", json!({}))).await
    })
    .await;
    fail_each_call(200, url, open).await;
    fail_each_call(303, async |app| page_at(app, &url(app).await).await, allow).await;
}

#[tokio::test]
async fn store_failure_with_dpop_is_503() {
    let key = Key::generate();
    let redeem =
        async |app: &App, code: &mut String| proved(app, &key, app.redeem("web", code, &[])).await;
    let code = async |app: &App| {
        app.browser("alice").authorize(&[("scope", "openid read")]).await.param("code")
    };
    let token =
        async |app: &App| redeem(app, &mut code(app).await).await.member("access_token").to_owned();
    fail_each_call(200, code, redeem).await;
    fail_each_call(200, token, async |app, token| {
        let claims = json!({"htm": "GET", "ath": oauth_tests::jwt::sha256(token)});
        let call = app.call("GET", "/userinfo").header("authorization", &format!("DPoP {token}"));
        call.header("dpop", &proof(app, &key, "/userinfo", claims)).await
    })
    .await;
}

#[tokio::test]
async fn store_failure_in_an_exchange_or_an_assertion_grant_is_503() {
    let token = async |app: &App| user_token(app, "read").await;
    fail_each_call(200, token, async |app, token| exchange(app, "web", token, &[]).await).await;
    let assert = async |app: &App, (): &mut ()| present(app, &assertion(app, json!({})), &[]).await;
    fail_each_call(200, async |_| (), assert).await;
}

#[tokio::test]
async fn store_failure_in_a_logout_is_503_and_the_retry_tells_the_client() {
    let url = async |app: &App, browser: &mut Browser| {
        logout_url(app, &[("id_token_hint", &sign_in_to(app, browser, "web").await)])
    };
    fail_each_call(200, async |app| url(app, &mut alice(app).await).await, open).await;
    let asked = async |app: &App| {
        let mut browser = alice(app).await;
        let url = url(app, &mut browser).await;
        let page = browser.get(&url).await;
        (browser, page)
    };
    fail_each_call(200, asked, async |app, asked| {
        let answer = allow(app, asked).await;
        assert_eq!(answer.text.contains(FRONT_CHANNEL), answer.status == 200);
        assert_eq!(session_user(app, &asked.0).is_none(), answer.status == 200);
        answer
    })
    .await;
}

async fn start_with_document(_: &App, browser: &mut Browser) -> Answer {
    let pkce = [("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];
    browser.start(&[("client_id", DOCUMENT), pkce[0], pkce[1]]).await
}

#[tokio::test]
async fn store_failure_with_a_client_document_is_503() {
    fail_each_call(200, alice, start_with_document).await;
}

#[tokio::test]
async fn every_record_is_purged_in_the_end() {
    let (app, watched) = watched().await;
    let mut browser = alice(&app).await;
    // Of each flow, one is finished and one abandoned.
    let device = ask_for_device(&app, "spa", &[]).await;
    answer_device(&app, &device, "allow").await;
    let tokens = proved(&app, &Key::generate(), poll(&app, "spa", &device)).await;
    browser.get(ask_for_device(&app, "spa", &[]).await.member("verification_uri_complete")).await;
    browser.get(&app.url("/device?user_code=AAAA")).await;
    browser.get(&pushed_url(&app, "web", &push(&app, "web", &[]).await)).await;
    finish_pushed(&app, &push(&app, "web", &[]).await).await;
    exchange(&app, "api", tokens.member("access_token"), &[]).await;
    present(&app, &assertion(&app, json!({})), &[]).await;
    start_with_document(&app, &mut browser).await;
    sign_in_to(&app, &mut app.browser("bob"), "web").await;
    sign_in_to(&app, &mut browser, "web").await;
    log_out(&app, &mut browser, &[]).await;

    let remaining = async || {
        let kinds = watched.kinds.lock().unwrap().clone();
        let mut records = Vec::new();
        for kind in &kinds {
            records.extend(watched.list(Query::new(kind, 100)).await.unwrap());
        }
        records
    };
    let before = remaining().await;
    let own_kinds = "device_code user_code user_code_guesses pushed_request pending_request spent \
                     sign_in logout_notice grant access_token refresh_token";
    for kind in own_kinds.split(' ') {
        assert!(before.iter().any(|record| record.kind == kind), "no {kind} was made");
    }
    assert!(before.iter().any(|record| record.key == DOCUMENT));

    app.advance(366 * 24 * 3600);
    app.server.purge().await.unwrap();
    let mut after = remaining().await;
    after.retain(|record| record.kind != "feed_head");
    let keys: Vec<&str> = after.iter().map(|record| record.key.as_str()).collect();
    assert_eq!(keys, ["api", "other", "spa", "web"], "{after:?}");
}
