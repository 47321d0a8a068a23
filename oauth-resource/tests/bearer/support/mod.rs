mod log;
mod mock_server;
mod mock_verifier;
mod signer;

use std::convert::Infallible;
use std::io;
use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use http::{HeaderMap, Request, Response, request};
use http_body_util::combinators::UnsyncBoxBody;
use oauth_resource::{AccessToken, BearerLayer, ManualClock, RequireScope};
use serde_json::Value;
use tower::util::BoxCloneSyncService;
use tower::{Layer, ServiceExt, service_fn};

pub(crate) use self::log::Log;
pub(crate) use self::mock_server::{ISSUER, MockServer};
pub(crate) use self::mock_verifier::MockVerifier;
pub(crate) use self::signer::{Signer, base64url, sha256};

pub(crate) type Body = UnsyncBoxBody<Bytes, io::Error>;
pub(crate) type App = BoxCloneSyncService<Request<Body>, Response<String>, Infallible>;

pub(crate) const API: &str = "https://api.example";
pub(crate) const NOW: u64 = 1_800_000_000;

pub(crate) fn clock() -> ManualClock {
    ManualClock::at(UNIX_EPOCH + seconds(NOW))
}

pub(crate) fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// Moves tokio's paused clock, which runs every task that is due.
pub(crate) async fn settle() {
    tokio::time::sleep(Duration::from_millis(60)).await;
}

/// `base` with `changes` laid over it. A null removes a member.
pub(crate) fn merged(mut base: Value, changes: Value) -> Value {
    let members = base.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    base
}

/// `/read` needs that scope, and other paths take any token. All answer with the claims.
pub(crate) fn app(layer: BearerLayer) -> App {
    let routes = service_fn(|request: Request<Body>| match request.uri().path() {
        "/read" => App::new(RequireScope::new("read").layer(claims())).oneshot(request),
        _ => claims().oneshot(request),
    });
    App::new(layer.layer(routes))
}

pub(crate) fn claims() -> App {
    App::new(service_fn(async |request: Request<Body>| {
        let claims = request.extensions().get().map(AccessToken::claims);
        Ok(Response::new(serde_json::to_string(&claims).unwrap()))
    }))
}

pub(crate) fn bearer(path: &str, token: &str) -> request::Builder {
    Request::get(path).header("authorization", format!("Bearer {token}"))
}

pub(crate) async fn call(app: &App, token: &str) -> Reply {
    send(app, bearer("/", token)).await
}

pub(crate) async fn send(app: &App, request: request::Builder) -> Reply {
    send_body(app, request, Body::default()).await
}

pub(crate) async fn send_body(app: &App, request: request::Builder, body: Body) -> Reply {
    let (head, body) = app.clone().oneshot(request.body(body).unwrap()).await.unwrap().into_parts();
    Reply { status: head.status.as_u16(), headers: head.headers, body }
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

impl Reply {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub(crate) fn challenge(&self) -> &str {
        self.header("www-authenticate")
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_ok(&self) {
        assert_eq!(self.status, 200, "{self:?}");
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, status: u16, error: &str, cause: &str) {
        assert_eq!(self.status, status, "{self:?}");
        assert!(self.challenge().contains(&format!("error=\"{error}\"")), "{self:?}");
        assert!(self.challenge().contains(cause), "{self:?}");
    }

    #[track_caller]
    pub(crate) fn assert_invalid(&self, cause: &str) {
        self.assert_refused(401, "invalid_token", cause);
    }
}
