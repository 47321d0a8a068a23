use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use http::header::USER_AGENT;
use http::uri::Scheme;
use http::{HeaderValue, Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::{Connect, HttpConnector};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use oauth_core::{BoxError, ConfigError, Fetch};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio::sync::OnceCell;

const MAX_ANSWER_LENGTH: usize = 2 * 1024 * 1024;
const AGENT: &str = concat!("oauth-resource/", env!("CARGO_PKG_VERSION"));

type Client<C> = hyper_util::client::legacy::Client<C, Full<Bytes>>;

/// The default client. It follows no redirects. Its caller limits the time and checks the URL.
pub(super) struct HttpClient {
    plain: Client<HttpConnector>,
    /// Made on first use, since reading the system's roots is slow and may never be needed.
    secure: OnceCell<Client<HttpsConnector<HttpConnector>>>,
    own_roots: RootCertStore,
}

impl HttpClient {
    pub(super) fn new(roots_pem: &[Vec<u8>]) -> Result<Self, ConfigError> {
        let mut own_roots = RootCertStore::empty();
        for pem in roots_pem {
            add_roots(&mut own_roots, pem)
                .map_err(|error| ConfigError::new("trust_roots", error))?;
        }
        Ok(Self { plain: pooled(tcp()), secure: OnceCell::new(), own_roots })
    }

    async fn secure_client(&self) -> Result<Client<HttpsConnector<HttpConnector>>, BoxError> {
        let system = tokio::task::spawn_blocking(rustls_native_certs::load_native_certs).await?;
        let mut roots: RootCertStore = self.own_roots.clone();
        roots.add_parsable_certificates(system.certs);
        if roots.is_empty() {
            return Err("the system has no root certificates; install or set trust_roots".into());
        }
        // Named, since rustls has no default when the host's build enables two providers.
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls: ClientConfig = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_only();
        Ok(pooled(connector.enable_http1().wrap_connector(tcp())))
    }
}

#[async_trait]
impl Fetch for HttpClient {
    async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        let mut request: Request<Full<Bytes>> = request.map(Full::from);
        request.headers_mut().insert(USER_AGENT, HeaderValue::from_static(AGENT));
        let response = if request.uri().scheme() == Some(&Scheme::HTTP) {
            self.plain.request(request).await?
        } else {
            self.secure.get_or_try_init(|| self.secure_client()).await?.request(request).await?
        };
        let (head, body) = response.into_parts();
        let body: Bytes = Limited::new(body, MAX_ANSWER_LENGTH).collect().await?.to_bytes();
        Ok(Response::from_parts(head, body.into()))
    }
}

fn add_roots(roots: &mut RootCertStore, pem: &[u8]) -> Result<(), BoxError> {
    let before: usize = roots.len();
    let pem: &[u8] = pem.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(pem);
    for certificate in CertificateDer::pem_slice_iter(pem) {
        roots.add(certificate?)?;
    }
    if roots.len() == before { Err("it holds no PEM certificate".into()) } else { Ok(()) }
}

fn tcp() -> HttpConnector {
    let mut connector = HttpConnector::new();
    connector.enforce_http(false);
    connector.set_nodelay(true);
    connector
}

fn pooled<C: Connect + Clone>(connector: C) -> Client<C> {
    hyper_util::client::legacy::Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_max_idle_per_host(64)
        .build(connector)
}
