//! The default client, against mocks on loopback.

use std::sync::Arc;
use std::time::Duration;

use oauth_resource::{RemoteServer, Verifier, VerifyError};
use rustls::pki_types::PrivateKeyDer;
use serde_json::json;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::support::*;

/// The mock ends with the test's runtime.
async fn serve() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    let issuer = origin.clone();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(answer(socket, issuer.clone()));
        }
    });
    origin
}

async fn answer(mut stream: impl AsyncRead + AsyncWrite + Unpin, issuer: String) {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(stream.read_u8().await.unwrap().into());
    }
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
    let mut form = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    stream.read_exact(&mut form).await.unwrap();

    let (status, body) = match head.split(' ').nth(1).unwrap() {
        "/.well-known/oauth-authorization-server" => (
            "200 OK",
            json!({"issuer": issuer, "introspection_endpoint": format!("{issuer}/good")}),
        ),
        "/good" => ("200 OK", json!({"active": true, "form": String::from_utf8(form).unwrap()})),
        "/huge" => ("200 OK", json!({"active": true, "pad": "a".repeat(3 << 20)})),
        "/moved" => ("307 Temporary Redirect\r\nlocation: /good", json!({})),
        "/silent" => std::future::pending().await,
        _ => ("404 Not Found", json!({})),
    };
    let text = format!("HTTP/1.1 {status}\r\nconnection: close\r\n\r\n{body}");
    // The client hangs up on an answer that is too long.
    let _ = stream.write_all(text.as_bytes()).await;
    let _ = stream.shutdown().await;
}

/// The same mock over TLS. Gives its port and its certificate.
async fn serve_tls() -> (u16, String) {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![made.cert.der().clone()], key)
        .unwrap();
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let Ok(stream) = acceptor.accept(socket).await else { continue };
            answer(stream, String::new()).await;
        }
    });
    (port, made.cert.pem())
}

fn at(endpoint: String) -> RemoteServer {
    RemoteServer::new("mock").credentials("api", "secret").introspection_endpoint(endpoint)
}

async fn outage(remote: RemoteServer) -> String {
    match remote.introspection().unwrap().verify("token").await {
        Err(VerifyError::Unavailable(cause)) => cause.to_string(),
        other => panic!("expected an outage, got {other:?}"),
    }
}

#[tokio::test]
async fn discovers_and_introspects_over_a_socket() {
    let verifier = RemoteServer::new(serve().await).credentials("api", "secret").introspection();
    let reply = call(&app(oauth_resource::BearerLayer::new(verifier.unwrap())), "abc").await;
    assert_eq!(reply.json()["form"], "token=abc&token_type_hint=access_token");
}

#[tokio::test]
async fn redirect_is_not_followed() {
    assert!(outage(at(serve().await + "/moved")).await.contains("307"));
}

#[tokio::test]
async fn answer_is_limited_in_size() {
    assert!(outage(at(serve().await + "/huge")).await.contains("length limit"));
}

#[tokio::test]
async fn answer_is_limited_in_time() {
    let remote = at(serve().await + "/silent").timeout(Duration::from_millis(20));
    assert!(outage(remote).await.contains("did not answer"));
}

#[tokio::test]
async fn certificate_must_be_trusted() {
    let ((port, certificate), (_, another)) = (serve_tls().await, serve_tls().await);
    let remote = at(format!("https://127.0.0.1:{port}/good"));
    assert!(outage(remote.clone().trust_roots(another)).await.contains("certificate"));
    remote.trust_roots(certificate).introspection().unwrap().verify("token").await.unwrap();
}
