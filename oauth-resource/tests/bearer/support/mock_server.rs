use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use http::{Request, Response};
use oauth_resource::{BoxError, Fetch, ManualClock, RemoteServer, async_trait};
use serde_json::{Value, json};

use super::{API, NOW, Signer, clock, merged};

pub(crate) const ISSUER: &str = "https://login.example";
const METADATA: &str = "/.well-known/openid-configuration";

/// A remote server with canned answers. As a `Fetch`, it opens no socket.
#[derive(Clone)]
pub(crate) struct MockServer {
    pub(crate) clock: ManualClock,
    pub(crate) key: Arc<Signer>,
    answers: Arc<Mutex<HashMap<String, (u16, Value)>>>,
    requests: Arc<Mutex<Vec<Request<Vec<u8>>>>>,
}

impl MockServer {
    pub(crate) fn new() -> Self {
        let (answers, requests) = Default::default();
        let server = Self { clock: clock(), key: Arc::new(Signer::es256()), answers, requests };
        server.answer(METADATA, 200, Self::metadata(json!({})));
        server.publish_keys(&[("first", &server.key)]);
        server.introspects(json!({"active": true}));
        server
    }

    pub(crate) fn metadata(changes: Value) -> Value {
        let metadata = json!({
            "issuer": ISSUER,
            "introspection_endpoint": format!("{ISSUER}/introspect"),
            "jwks_uri": format!("{ISSUER}/jwks"),
        });
        merged(metadata, changes)
    }

    pub(crate) fn advertise(&self, changes: Value) {
        self.answer(METADATA, 200, Self::metadata(changes));
    }

    pub(crate) fn remote(&self) -> RemoteServer {
        self.remote_for(ISSUER)
    }

    pub(crate) fn remote_for(&self, issuer: &str) -> RemoteServer {
        let remote = RemoteServer::new(issuer).credentials("api", "hunter2");
        remote.fetcher(self.clone()).clock(self.clock.clone())
    }

    pub(crate) fn answer(&self, path: &str, status: u16, body: Value) {
        self.answers.lock().unwrap().insert(path.to_owned(), (status, body));
    }

    pub(crate) fn introspects(&self, answer: Value) {
        self.answer("/introspect", 200, answer);
    }

    pub(crate) fn publish_keys(&self, keys: &[(&str, &Signer)]) {
        let keys = keys.iter().map(|(id, key)| merged(key.jwk(), json!({"kid": id})));
        self.answer("/jwks", 200, json!({"keys": keys.collect::<Value>()}));
    }

    pub(crate) fn requests(&self, path: &str) -> Vec<Request<Vec<u8>>> {
        let requests = self.requests.lock().unwrap();
        requests.iter().filter(|request| request.uri().path() == path).cloned().collect()
    }

    pub(crate) fn request_count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }

    pub(crate) fn jwt(&self, header: Value, claims: Value) -> String {
        Self::jwt_by(&self.key, header, claims)
    }

    pub(crate) fn jwt_by(key: &Signer, header: Value, claims: Value) -> String {
        let usual = json!({"iss": ISSUER, "aud": API, "sub": "alice", "exp": NOW + 3600});
        key.sign(merged(json!({"typ": "at+jwt", "kid": "first"}), header), merged(usual, claims))
    }
}

#[async_trait]
impl Fetch for MockServer {
    async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        let answer = self.answers.lock().unwrap().get(request.uri().path()).cloned();
        self.requests.lock().unwrap().push(request);
        // Long enough for concurrent requests to overlap.
        tokio::time::sleep(Duration::from_millis(1)).await;
        let (status, body) = answer.unwrap_or((404, Value::Null));
        Ok(Response::builder().status(status).body(body.to_string().into_bytes())?)
    }
}
