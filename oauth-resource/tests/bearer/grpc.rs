use http::{Request, request};
use oauth_resource::{RequireByMethod, RequireScope};
use serde_json::json;
use tower::Layer;

use crate::support::*;

fn server(verifier: &MockVerifier) -> App {
    let methods = RequireByMethod::new()
        .method("/notes.Notes/List", RequireScope::new("read"))
        .method("notes.Notes", RequireScope::new("write"))
        .open("grpc.health.v1.Health");
    App::new((verifier.layer().optional(), methods).layer(claims()))
}

fn verifier() -> MockVerifier {
    let reader = MockVerifier::new().with("reader", json!({"scope": "read"}));
    reader.with("writer", json!({"scope": "write"}))
}

fn rpc(method: &str, token: Option<&str>) -> request::Builder {
    let request = token.map_or(Request::get(method), |token| bearer(method, token));
    request.method("POST").header("content-type", "application/grpc+proto")
}

#[tokio::test]
async fn each_refusal_has_its_grpc_status() {
    let verifier = verifier();
    let app = server(&verifier);
    for (token, status) in [
        (None, "16"),
        (Some("bad"), "16"),
        (Some("writer"), "7"),
        (Some("a b"), "3"),
        (Some("outage"), "14"),
    ] {
        verifier.state().down = token == Some("outage");
        let reply = send(&app, rpc("/notes.Notes/List", token)).await;
        assert_eq!((reply.status, reply.header("grpc-status")), (200, status));
        assert_eq!((reply.header("content-type"), &*reply.body), ("application/grpc", ""));
        assert!(reply.header("grpc-message").contains("token"), "{reply:?}");
    }
}

#[tokio::test]
async fn methods_have_their_own_scopes_and_unlisted_ones_are_closed() {
    let app = server(&verifier());
    // A call that is let through gets no status from the layers.
    for (method, token, status) in [
        ("/notes.Notes/List", Some("reader"), ""),
        ("/notes.Notes/Add", Some("reader"), "7"),
        ("/notes.Notes/Add", Some("writer"), ""),
        ("/grpc.health.v1.Health/Check", None, ""),
        ("/grpc.health.v1.HealthAdmin/Check", None, "16"),
        ("/admin.Admin/Wipe", Some("writer"), "7"),
    ] {
        assert_eq!(send(&app, rpc(method, token)).await.header("grpc-status"), status, "{method}");
    }
}

#[tokio::test]
async fn only_a_post_is_taken_for_grpc() {
    let reply = send(&server(&verifier()), rpc("/notes.Notes/List", None).method("GET")).await;
    assert_eq!((reply.status, reply.header("grpc-status")), (401, ""));
}

#[cfg(feature = "tonic")]
#[tokio::test]
async fn wrapped_tonic_service_keeps_its_name_and_its_statuses_parse() {
    use std::convert::Infallible;
    use std::future::{Ready, ready};
    use std::task::{Context, Poll};

    use tonic::body::Body;
    use tonic::server::NamedService;
    use tower::{Service, ServiceExt};

    #[derive(Clone)]
    struct Notes;

    impl NamedService for Notes {
        const NAME: &str = "notes.Notes";
    }

    impl Service<Request<Body>> for Notes {
        type Response = http::Response<Body>;
        type Error = Infallible;
        type Future = Ready<Result<Self::Response, Infallible>>;

        fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
            Poll::Ready(Ok(()))
        }

        fn call(&mut self, _: Request<Body>) -> Self::Future {
            ready(Ok(http::Response::default()))
        }
    }

    fn name<S: NamedService>(_: &S) -> &'static str {
        S::NAME
    }

    let service = (verifier().layer(), RequireScope::new("100%")).layer(Notes);
    assert_eq!(name(&service), "notes.Notes");
    let request = rpc("/notes.Notes/List", Some("reader")).body(Body::empty()).unwrap();
    let response = service.oneshot(request).await.unwrap();
    let status = tonic::Status::from_header_map(response.headers()).unwrap();
    assert_eq!(status.code(), tonic::Code::PermissionDenied);
    assert_eq!(status.message(), "the token lacks the scope 100%");
}
