use oauth_resource::{BearerLayer, RemoteServer};
use serde_json::json;

use crate::support::*;

async fn status(remote: RemoteServer) -> u16 {
    call(&app(BearerLayer::new(remote.introspection().unwrap())), "token").await.status
}

#[tokio::test]
async fn issuer_with_a_path_is_found_at_either_location() {
    for issuer in ["https://login.example/t/1", "https://login.example/t/1/"] {
        for path in
            ["/t/1/.well-known/openid-configuration", "/.well-known/oauth-authorization-server/t/1"]
        {
            let server = MockServer::new();
            server.answer(path, 200, MockServer::metadata(json!({"issuer": issuer})));
            assert_eq!(status(server.remote_for(issuer)).await, 200, "{issuer} at {path}");
        }
    }
}

#[tokio::test]
async fn metadata_for_another_issuer_is_not_used() {
    let log = Log::capture();
    let server = MockServer::new();
    server.advertise(json!({"issuer": "https://other.example"}));
    assert_eq!(status(server.remote()).await, 503);
    assert!(server.requests("/introspect").is_empty());
    assert!(log.count("is for the issuer") > 0);
}

#[tokio::test]
async fn advertised_http_endpoint_needs_a_setting() {
    let server = MockServer::new();
    server.advertise(json!({"introspection_endpoint": "http://login.example/introspect"}));
    assert_eq!(status(server.remote()).await, 503);
    assert!(server.requests("/introspect").is_empty());
    assert_eq!(status(server.remote().allow_http()).await, 200);
}

#[tokio::test]
async fn explicit_endpoints_need_no_metadata() {
    let server = MockServer::new();
    let remote = server.remote_for("a-name").jwks_uri(format!("{ISSUER}/jwks"));
    let token = server.jwt(json!({}), json!({"iss": "a-name"}));
    call(&app(BearerLayer::new(remote.jwt(API).unwrap())), &token).await.assert_ok();
    assert_eq!(status(remote.introspection_endpoint(format!("{ISSUER}/introspect"))).await, 200);
    assert_eq!(server.request_count(), 2);
}

#[test]
fn http_is_allowed_only_on_loopback() {
    for host in ["127.0.0.1:1", "127.9.9.9", "[::1]", "localhost"] {
        assert!(RemoteServer::new(format!("http://{host}")).jwt(API).is_ok(), "{host}");
    }
    for host in ["login.example", "localhost.example", "127.0.0.1.example", "192.0.2.1"] {
        let remote = RemoteServer::new(format!("http://{host}"));
        assert!(remote.jwt(API).unwrap_err().to_string().contains("https"), "{host}");
        assert!(remote.allow_http().jwt(API).is_ok());
    }
}

#[test]
fn bad_setting_is_an_error_that_names_it() {
    let remote = || RemoteServer::new(ISSUER);
    for (error, setting) in [
        (RemoteServer::new("login.example").jwt(API).unwrap_err(), "issuer"),
        (RemoteServer::new("https://a:b@login.example").jwt(API).unwrap_err(), "issuer"),
        (RemoteServer::new("https://login.example?a").jwt(API).unwrap_err(), "issuer"),
        (remote().jwt("").unwrap_err(), "audience"),
        (remote().introspection().unwrap_err(), "credentials"),
        (remote().revocation_feed_endpoint(ISSUER).jwt(API).unwrap_err(), "credentials"),
        (remote().jwks_uri("http://login.example").jwt(API).unwrap_err(), "jwks_uri"),
        (remote().trust_roots("junk").jwt(API).unwrap_err(), "trust_roots"),
    ] {
        assert!(error.to_string().starts_with(setting), "{error}");
    }
}
