use http::{Request, Response};
use http_body_util::BodyExt;
use oauth_resource::{BufferedBody, Dpop, MetadataLayer, ProtectedResource};
use serde_json::json;
use tower::{Layer, ServiceExt};

use crate::support::*;

const PATH: &str = "/.well-known/oauth-protected-resource";

fn api(identifier: &str) -> App {
    let resource = ProtectedResource::new(identifier).unwrap().scopes("read write").name("Notes");
    let layer = MockVerifier::new().with("weak", json!({})).layer().resource(resource);
    around(layer.metadata_layer(), app(layer))
}

fn around(metadata: MetadataLayer, app: App) -> App {
    App::new(metadata.layer(app).and_then(async |response: Response<BufferedBody<String>>| {
        let (head, body) = response.into_parts();
        let bytes = body.collect().await?.to_bytes();
        Ok(Response::from_parts(head, String::from_utf8(bytes.into()).unwrap()))
    }))
}

#[tokio::test]
async fn every_challenge_links_the_metadata() {
    let app = api("https://api.example/v1");
    let link = format!(r#"resource_metadata="{API}{PATH}/v1""#);
    for request in [Request::get("/"), bearer("/", "bad"), bearer("/read", "weak")] {
        assert!(send(&app, request.header("host", "x.example")).await.challenge().ends_with(&link));
    }
}

#[tokio::test]
async fn metadata_is_served_at_the_path_of_its_resource() {
    for (identifier, suffix) in
        [(API, ""), ("https://api.example/", ""), ("https://api.example/a/b", "/a/b")]
    {
        let app = api(identifier);
        let reply = send(&app, Request::get(format!("{PATH}{suffix}"))).await;
        let expected = json!({
            "resource": identifier,
            "resource_name": "Notes",
            "authorization_servers": ["https://mock.example"],
            "scopes_supported": ["read", "write"],
            "bearer_methods_supported": ["header"],
        });
        assert_eq!((reply.json(), reply.header("content-type")), (expected, "application/json"));
        assert_eq!(send(&app, Request::get(format!("{PATH}/other"))).await.status, 401);
        assert_eq!(call(&app, "weak").await.body, "{}");
    }
}

#[tokio::test]
async fn browsers_may_read_the_metadata() {
    for (method, status) in [("GET", 200), ("OPTIONS", 204), ("POST", 405)] {
        let reply = send(&api(API), Request::get(PATH).method(method)).await;
        assert_eq!((reply.status, reply.header("access-control-allow-origin")), (status, "*"));
    }
}

#[tokio::test]
async fn metadata_lists_what_is_switched_on() {
    let layer = MockVerifier::new().layer().resource(ProtectedResource::new(API).unwrap());
    let layer = layer.dpop(Dpop::new(API).unwrap()).allow_query_token().allow_form_token();
    let json = send(&around(layer.metadata_layer(), claims()), Request::get(PATH)).await.json();
    assert_eq!(json["bearer_methods_supported"], json!(["header", "body", "query"]));
    assert_eq!(json["dpop_signing_alg_values_supported"][0], "ES256");
}

#[test]
fn resource_must_be_a_url_without_a_fragment() {
    for identifier in ["notes", "urn:notes", "https://api.example/#a"] {
        assert!(ProtectedResource::new(identifier).is_err(), "{identifier}");
    }
}
