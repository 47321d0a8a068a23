//! A change that lands in the middle of a request, and a caller who hangs up in the middle of one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::{Request, Response};
use oauth_core::store::{Query, Record, Store};
use oauth_core::{BoxError, Error, Event, EventKind, Fetch, GrantDetails, Hooks, async_trait};
use oauth_tests::{App, CALLBACK, Setup, jwt, web_client};
use serde_json::json;
use tokio::sync::Notify;

/// Holds up the next call that passes it after it is armed.
#[derive(Default)]
struct Gate {
    armed: AtomicBool,
    reached: Notify,
    opened: Notify,
    passed: Notify,
}

impl Gate {
    async fn pass<T>(&self, call: impl Future<Output = T>) -> T {
        if !self.armed.swap(false, Ordering::SeqCst) {
            return call.await;
        }
        self.reached.notify_one();
        self.opened.notified().await;
        let outcome = call.await;
        self.passed.notify_one();
        outcome
    }

    /// Runs `request`, and `meanwhile` while that is held up.
    async fn during<T>(&self, request: impl IntoFuture<Output = T>, meanwhile: impl Future) -> T {
        self.armed.store(true, Ordering::SeqCst);
        let interfere = async {
            self.reached.notified().await;
            meanwhile.await;
            self.opened.notify_one();
        };
        tokio::join!(request.into_future(), interfere).0
    }

    /// Drops `request` while it is held up, and requires the held call to be made all the same.
    async fn hang_up_during(&self, request: impl IntoFuture) {
        self.armed.store(true, Ordering::SeqCst);
        tokio::select! {
            _ = request.into_future() => panic!("the request never reached the gate"),
            () = self.reached.notified() => self.opened.notify_one(),
        }
        wait_for(&self.passed).await;
    }
}

async fn wait_for(signal: &Notify) {
    let give_up = std::time::Duration::from_secs(30);
    tokio::time::timeout(give_up, signal.notified()).await.expect("the work was dropped");
}

/// Signals a revocation's event, which follows the last of its writes.
struct OnRevoked(Arc<Notify>);

impl Hooks for OnRevoked {
    fn event(&self, event: &Event<'_>) {
        use EventKind::{ClientDeleted, GrantRevoked, TokenRevoked};
        if matches!(event.kind, TokenRevoked | GrantRevoked | ClientDeleted) {
            self.0.notify_one();
        }
    }
}

struct Gated<T>(Arc<Gate>, T);

#[async_trait]
impl Hooks for Gated<()> {
    async fn access_token_claims(
        &self,
        _: &GrantDetails<'_>,
    ) -> Result<serde_json::Map<String, serde_json::Value>, Error> {
        self.0.pass(async { Ok(Default::default()) }).await
    }
}

#[async_trait]
impl<F: Fetch> Fetch for Gated<F> {
    async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        self.0.pass(self.1.fetch(request)).await
    }
}

#[async_trait]
impl Store for Gated<Arc<dyn Store>> {
    async fn insert(&self, record: Record) -> Result<bool, BoxError> {
        self.1.insert(record).await
    }

    async fn load(&self, kind: &str, key: &str) -> Result<Option<Record>, BoxError> {
        self.1.load(kind, key).await
    }

    async fn replace(&self, record: Record, version: u64) -> Result<bool, BoxError> {
        self.0.pass(self.1.replace(record, version)).await
    }

    async fn delete(&self, kind: &str, key: &str) -> Result<bool, BoxError> {
        self.0.pass(self.1.delete(kind, key)).await
    }

    async fn list(&self, query: Query<'_>) -> Result<Vec<Record>, BoxError> {
        self.1.list(query).await
    }

    async fn purge(&self, now: u64, limit: usize) -> Result<usize, BoxError> {
        self.1.purge(now, limit).await
    }
}

async fn with_gated_fetches() -> (App, Arc<Gate>) {
    let (setup, gate) = (Setup::new().await, Arc::<Gate>::default());
    let fetcher = Gated(gate.clone(), setup.web.clone());
    (setup.start(|builder| builder.fetcher(fetcher)).await.unwrap(), gate)
}

#[tokio::test]
async fn a_grant_that_races_the_users_revocation_does_not_survive_it() {
    let gate = Arc::<Gate>::default();
    let app = App::with(|builder| builder.hooks(Gated(gate.clone(), ()))).await;
    app.add(
        web_client("web")
            .grant_types(["implicit"])
            .metadata("response_types", ["token"])
            .first_party(),
    )
    .await;
    let mut browser = app.browser("alice");
    let request = [("response_type", "token")];
    assert!(app.is_active(&browser.start(&request).await.param("access_token")).await);

    let revoke = async {
        app.advance(1);
        app.server.revoke_user("alice").await.unwrap()
    };
    assert_eq!(gate.during(browser.start(&request), revoke).await.status, 503);
    assert!(app.server.connected_apps("alice").await.unwrap().is_empty());
    assert!(app.is_active(&browser.start(&request).await.param("access_token")).await);
}

#[tokio::test]
async fn a_revocation_finishes_when_its_caller_hangs_up() {
    let (setup, gate) = (Setup::new().await, Arc::<Gate>::default());
    let store = Gated(gate.clone(), setup.store.store.clone());
    let revoked = Arc::<Notify>::default();
    let hooks = OnRevoked(revoked.clone());
    let app = setup.start(|builder| builder.store(store).hooks(hooks)).await.unwrap();
    for kind in ["access_token", "refresh_token", "client"] {
        let tokens = app.tokens("web", &[]).await;
        match kind {
            "client" => gate.hang_up_during(app.server.delete_client("web")).await,
            _ => {
                gate.hang_up_during(app.post("web", "/revoke", &[("token", tokens.member(kind))]))
                    .await
            }
        }
        wait_for(&revoked).await;
        app.advance(2);
        assert!(!app.is_active(tokens.member("access_token")).await, "{kind}");
    }
}

#[tokio::test]
async fn a_caller_who_hangs_up_does_not_use_up_a_clients_key_fetch() {
    let ((app, gate), key, url) =
        (with_gated_fetches().await, jwt::Key::generate(), "https://client.test/jwks");
    app.setup.web.serve(url, 200, json!({"keys": [key.jwk()]}));
    app.add(
        web_client("keyed")
            .metadata("token_endpoint_auth_method", "private_key_jwt")
            .metadata("jwks_uri", url),
    )
    .await;
    let signed_by = |key: &jwt::Key| {
        let claims = json!({"iss": "keyed", "sub": "keyed", "aud": app.server.issuer(), "exp": app.now() + 60, "jti": "1"});
        app.call("POST", "/token").form(&[
            ("grant_type", "client_credentials"),
            ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
            ("client_assertion", &key.sign(json!({}), &claims)),
        ])
    };
    gate.hang_up_during(signed_by(&jwt::Key::generate())).await;
    assert_eq!(signed_by(&key).await.status, 200);
}

#[tokio::test]
async fn an_update_does_not_restore_a_privilege_that_was_removed_meanwhile() {
    let ((app, gate), url) = (with_gated_fetches().await, "https://client.test/sector");
    app.setup.web.serve(url, 200, json!([CALLBACK]));
    let metadata = json!({"redirect_uris": [CALLBACK], "sector_identifier_uri": url});
    let update = app.server.replace_client_metadata("api", metadata.as_object().unwrap().clone());
    assert!(
        !gate.during(update, app.add(web_client("api"))).await.unwrap().client.is_resource_server()
    );
}

#[tokio::test]
async fn a_change_to_a_deleted_client_does_not_land_on_its_successor() {
    let (setup, gate) = (Setup::new().await, Arc::<Gate>::default());
    let store = Gated(gate.clone(), setup.store.store.clone());
    let app = setup.start(|builder| builder.store(store)).await.unwrap();
    app.add(web_client("reused").secret("the old secret")).await;
    let replace_client = async {
        app.server.delete_client("reused").await.unwrap();
        app.add(web_client("reused")).await;
    };
    let update = app.server.replace_client_metadata(
        "reused",
        app.server.client("reused").await.unwrap().unwrap().metadata(),
    );
    assert!(gate.during(update, replace_client).await.is_err());
    assert_eq!(app.client_token("reused", &[]).await.status, 200);
}
