//! `HttpFetcher`: its address rule without any traffic, and its limits against a mock on loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::http::{Request, Response};
use oauth_core::store::MemoryStore;
use oauth_core::{BoxError, Fetch, MasterKey, Server};
use oauth_tests::{App, ISSUER, Setup, jwt};
use oauth_tower::{HttpFetcher, OAuthLayer};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::sync::Notify;

use crate::support::*;

/// Gives every connection the same bytes, and leaves it open. It ends with the test's runtime.
struct Mock {
    port: u16,
    connections: Arc<AtomicUsize>,
    answered: Arc<Notify>,
}

impl Mock {
    async fn start(answer: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let mock = Self { port, connections: Arc::default(), answered: Arc::default() };
        let (connections, answered) = (mock.connections.clone(), mock.answered.clone());
        tokio::spawn(async move {
            let mut open = Vec::new();
            while let Ok((mut socket, _)) = listener.accept().await {
                connections.fetch_add(1, Ordering::SeqCst);
                if socket.read(&mut [0; 4096]).await.is_ok()
                    && socket.write_all(answer.as_bytes()).await.is_ok()
                {
                    open.push(socket);
                    answered.notify_one();
                }
            }
        });
        mock
    }

    async fn serving(body: &str) -> Self {
        Self::start(format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len()))
            .await
    }

    fn url(&self) -> String {
        format!("http://127.0.0.1:{}/", self.port)
    }

    fn connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }
}

async fn get(fetcher: HttpFetcher, url: String) -> Result<Response<Vec<u8>>, BoxError> {
    fetcher.fetch(Request::get(url).body(Vec::new())?).await
}

fn local() -> HttpFetcher {
    HttpFetcher::new().allow_loopback()
}

#[test]
fn only_https_urls_on_public_addresses_pass_the_check() {
    for fetcher in [HttpFetcher::new(), local()] {
        let why = |url: &str| fetcher.check(url).unwrap_err().to_string();
        for host in [
            "10.0.0.1",
            "0xa.1",
            "167772161",
            "192.168.0.1",
            "169.254.0.1",
            "0",
            "[fd00::1]",
            "[::ffff:a00:1]",
        ] {
            assert_eq!(why(&format!("https://{host}/")), "only public addresses are fetched");
        }
        for url in ["http://client.test/", "ftp://client.test/", "http://localhost.test/"] {
            assert_eq!(why(url), "only https URLs are fetched");
        }
        assert_eq!(why("https://user@client.test/"), "it has a user name");
        assert!(fetcher.check("https://client.test:8443/a?b").is_ok());
    }
}

#[tokio::test]
async fn loopback_is_not_connected_to_unless_the_host_allows_it() {
    let mock = Mock::serving("hello").await;
    for base in [
        "http://127.0.0.1",
        "https://127.0.0.1",
        "https://LOCALHOST",
        "https://2130706433",
        "https://[::ffff:127.0.0.1]",
    ] {
        let error = get(HttpFetcher::new(), format!("{base}:{}/", mock.port)).await.unwrap_err();
        assert_eq!(error.to_string(), "only public addresses are fetched");
    }
    assert_eq!(mock.connections(), 0);
    assert_eq!(get(local(), mock.url()).await.unwrap().body(), b"hello");
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let target = Mock::serving("hello").await;
    let mock = Mock::start(format!(
        "HTTP/1.1 302 Found\r\nlocation: {}\r\ncontent-length: 0\r\n\r\n",
        target.url()
    ))
    .await;
    assert_eq!(get(local(), mock.url()).await.unwrap().status(), 302);
    assert_eq!(target.connections(), 0);
}

#[tokio::test]
async fn a_body_past_the_limit_is_refused_without_waiting_for_its_end() {
    let body = "x".repeat(64 * 1024);
    let exact = Mock::serving(&body).await;
    let endless = Mock::start(format!("HTTP/1.1 200 OK\r\n\r\n{body}x")).await;
    assert_eq!(get(local(), exact.url()).await.unwrap().body().len(), body.len());
    for (fetcher, mock) in [(local(), &endless), (local().max_bytes(body.len() - 1), &exact)] {
        assert_eq!(
            get(fetcher, mock.url()).await.unwrap_err().to_string(),
            "length limit exceeded"
        );
    }
}

#[tokio::test]
async fn an_exchange_that_stalls_at_any_point_is_given_up() {
    for answer in ["", "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf"] {
        let mock = Mock::start(answer.to_owned()).await;
        let fetch = tokio::spawn(get(local().timeout(Duration::from_secs(600)), mock.url()));
        mock.answered.notified().await;
        tokio::time::pause();
        tokio::time::sleep(Duration::from_secs(500)).await;
        assert!(!fetch.is_finished());
        let error = tokio::time::timeout(Duration::from_secs(101), fetch)
            .await
            .unwrap()
            .unwrap()
            .unwrap_err();
        assert!(error.is::<tokio::time::error::Elapsed>(), "{error}");
        tokio::time::resume();
    }
}

#[test]
fn a_root_must_be_a_certificate() {
    assert_eq!(
        HttpFetcher::new().trust_roots("nothing").unwrap_err().to_string(),
        "trust_roots: it holds no PEM certificate"
    );
    let error = HttpFetcher::new()
        .trust_roots(format!("\u{FEFF}{}", keys::pem("CERTIFICATE", b"nonsense")))
        .unwrap_err();
    assert!(error.to_string().contains("BadEncoding"), "{error}");
}

#[tokio::test]
async fn the_layers_own_fetcher_refuses_loopback_when_a_client_is_saved() {
    let mock = Mock::serving("[]").await;
    let builder =
        Server::builder(ISSUER).store(MemoryStore::new()).master_key(MasterKey::generate());
    let server = builder.build().await.unwrap();
    let _layer = OAuthLayer::new(server.clone(), Setup::blank().await.host);
    let url = mock.url().replace("http", "https");
    for (field, value) in [
        ("jwks_uri", json!(url)),
        ("sector_identifier_uri", json!(url)),
        ("request_uris", json!([url])),
        ("backchannel_logout_uri", json!(url)),
    ] {
        let error = server.save_client(rp(json!({field: value}))).await.unwrap_err();
        assert!(
            error.field() == Some(field) && error.description().contains("only public addresses"),
            "{error}"
        );
    }
    assert_eq!(mock.connections(), 0);
}

#[tokio::test]
async fn a_stored_url_is_checked_again_when_it_is_fetched() {
    let key = jwt::Key::generate();
    let mock = Mock::serving(&json!({"keys": [key.jwk()]}).to_string()).await;
    let client =
        rp(json!({"token_endpoint_auth_method": "private_key_jwt", "jwks_uri": mock.url()}));
    let lenient = App::with(|builder| builder.fetcher(local()).client(client)).await;
    let strict = lenient.setup.start(|builder| builder.fetcher(HttpFetcher::new())).await.unwrap();
    let signed = key.sign(json!({}), &assertion(&strict, json!({})));
    assert_refused(
        &present(&strict, &signed).await,
        (401, "invalid_client"),
        "could not be fetched",
    );
    assert_eq!(mock.connections(), 0);
    assert_eq!(present(&lenient, &signed).await.status, 200);
}

#[tokio::test]
async fn a_certificate_counts_only_from_a_trusted_root() {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = rustls::pki_types::PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    let config = rustls::ServerConfig::builder_with_provider(Arc::new(
        rustls::crypto::aws_lc_rs::default_provider(),
    ))
    .with_safe_default_protocol_versions()
    .unwrap()
    .with_no_client_auth()
    .with_single_cert(vec![made.cert.der().clone()], key);
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config.unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}/", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let Ok(mut stream) = acceptor.accept(socket).await else { continue };
            assert!(stream.read(&mut [0; 1024]).await.unwrap() > 0);
            stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await.unwrap();
        }
    });
    let get = async |fetcher: HttpFetcher| {
        fetcher.allow_loopback().fetch(Request::get(&url).body(Vec::new()).unwrap()).await
    };

    assert!(format!("{:?}", get(HttpFetcher::new()).await.unwrap_err()).contains("UnknownIssuer"));
    assert_eq!(
        get(HttpFetcher::new().trust_roots(made.cert.pem()).unwrap()).await.unwrap().status(),
        204
    );
}
