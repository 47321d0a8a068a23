//! The HTTP client for URLs that clients supply.

mod address;

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::dns::Name;
use hyper_util::rt::TokioExecutor;
use oauth_core::{BoxError, ConfigError, Fetch};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio::sync::Semaphore;
use tower_service::Service;
use url::{Host, Url};

const MOST_AT_ONCE: usize = 256;

type Connector = HttpsConnector<HttpConnector<Resolver>>;

/// Fetches over https only, from public addresses only, with no redirects and with limits on time
/// and size. `OAuthLayer` uses one by default; give your own to `ServerBuilder::fetcher`.
#[must_use]
pub struct HttpFetcher {
    allow_loopback: bool,
    roots: RootCertStore,
    timeout: Duration,
    max_bytes: usize,
    client: OnceLock<Client<Connector, Full<Bytes>>>,
    in_flight: Semaphore,
}

impl HttpFetcher {
    /// Trusts the system's roots, and allows 5 seconds and 64 KiB for an answer.
    pub fn new() -> Self {
        Self {
            allow_loopback: false,
            roots: RootCertStore::empty(),
            timeout: Duration::from_secs(5),
            max_bytes: 64 * 1024,
            client: OnceLock::new(),
            in_flight: Semaphore::new(MOST_AT_ONCE),
        }
    }

    /// Also fetches from loopback addresses, there over http too. It is for development and tests.
    pub fn allow_loopback(self) -> Self {
        Self { allow_loopback: true, ..self }
    }

    /// Also trusts the certificates in a PEM file's contents.
    pub fn trust_roots(mut self, pem: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let refuse = |problem: &dyn fmt::Display| ConfigError::new("trust_roots", problem);
        let before: usize = self.roots.len();
        let pem: &[u8] = pem.as_ref().strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(pem.as_ref());
        for certificate in CertificateDer::pem_slice_iter(pem) {
            let certificate: CertificateDer<'_> = certificate.map_err(|error| refuse(&error))?;
            self.roots.add(certificate).map_err(|error| refuse(&error))?;
        }
        if self.roots.len() > before {
            Ok(self)
        } else {
            Err(refuse(&"it holds no PEM certificate"))
        }
    }

    /// The longest that a whole exchange may take.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// The longest body that is read.
    pub fn max_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    /// The URL in its normal form, so that what was checked is what is fetched.
    fn vet(&self, url: &str) -> Result<Url, BoxError> {
        let url = Url::parse(url)?;
        // A literal address never reaches the resolver, so it is checked here.
        let address: Option<IpAddr> = match url.host().ok_or("it has no host")? {
            Host::Ipv4(address) => Some(address.into()),
            Host::Ipv6(address) => Some(address.into()),
            Host::Domain(name) => (name == "localhost").then_some([127, 0, 0, 1].into()),
        };
        if address.is_some_and(|address| !address::is_allowed(address, self.allow_loopback)) {
            return Err("only public addresses are fetched".into());
        }
        match url.scheme() {
            _ if !url.username().is_empty() || url.password().is_some() => {
                Err("it has a user name".into())
            }
            "https" => Ok(url),
            "http" if address.is_some_and(|address| address.is_loopback()) => Ok(url),
            _ => Err("only https URLs are fetched".into()),
        }
    }

    /// Made at first use, since reading the system's roots takes a while.
    fn client(&self) -> Result<&Client<Connector, Full<Bytes>>, BoxError> {
        if let Some(client) = self.client.get() {
            return Ok(client);
        }
        let mut roots: RootCertStore = self.roots.clone();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let tls = ClientConfig::builder_with_provider(Arc::new(
            rustls::crypto::aws_lc_rs::default_provider(),
        ))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
        let mut tcp =
            HttpConnector::new_with_resolver(Resolver { allow_loopback: self.allow_loopback });
        tcp.enforce_http(false);
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        // No pool: strangers choose the hosts, and would choose how many sockets stay open.
        Ok(self.client.get_or_init(|| {
            Client::builder(TokioExecutor::new()).pool_max_idle_per_host(0).build(connector)
        }))
    }
}

impl Default for HttpFetcher {
    fn default() -> Self {
        Self::new()
    }
}

#[async_trait]
impl Fetch for HttpFetcher {
    async fn fetch(&self, mut request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        *request.uri_mut() = self.vet(&request.uri().to_string())?.as_str().parse()?;
        let agent = http::HeaderValue::from_static(env!("CARGO_PKG_NAME"));
        request.headers_mut().entry(http::header::USER_AGENT).or_insert(agent);
        let exchange = async {
            let _slot = self.in_flight.acquire().await?;
            let (head, body) = self.client()?.request(request.map(Full::from)).await?.into_parts();
            let body: Bytes = Limited::new(body, self.max_bytes).collect().await?.to_bytes();
            Ok(Response::from_parts(head, body.into()))
        };
        tokio::time::timeout(self.timeout, exchange).await?
    }

    fn check(&self, url: &str) -> Result<(), BoxError> {
        self.vet(url).map(drop)
    }
}

impl fmt::Debug for HttpFetcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HttpFetcher")
            .field("allow_loopback", &self.allow_loopback)
            .finish_non_exhaustive()
    }
}

/// Gives the connector only allowed addresses, so a name cannot change its answer after the check.
#[derive(Clone)]
struct Resolver {
    allow_loopback: bool,
}

impl Service<Name> for Resolver {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = BoxError;
    type Future = std::pin::Pin<Box<dyn Future<Output = Result<Self::Response, BoxError>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        let allow_loopback: bool = self.allow_loopback;
        Box::pin(async move {
            let mut found: Vec<SocketAddr> =
                tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            found.retain(|socket| address::is_allowed(socket.ip(), allow_loopback));
            if found.is_empty() {
                Err(format!("{name} has no public address").into())
            } else {
                Ok(found.into_iter())
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Resolver, Service};

    #[tokio::test]
    async fn a_name_that_resolves_to_loopback_is_not_connected_to() {
        let resolve =
            |allow_loopback| Resolver { allow_loopback }.call("localhost".parse().unwrap());
        assert!(resolve(false).await.unwrap_err().to_string().contains("no public address"));
        assert!(resolve(true).await.unwrap().all(|socket| socket.ip().is_loopback()));
    }
}
