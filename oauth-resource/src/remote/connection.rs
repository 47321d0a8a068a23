//! Calls to the server.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderValue, Request, Response, StatusCode};
use oauth_core::{BoxError, ConfigError, Fetch, Revocations};
use serde_json::Value;
use url::{Host, Url};

use super::RemoteServer;
use super::discovery::{Endpoints, discover};
use super::http_client::HttpClient;
use crate::config::{base_url, web_url};
use crate::flights::Flights;

/// How long the server may hold a poll of the feed.
const LONG_POLL: Duration = Duration::from_secs(20);

pub(super) struct Connection {
    pub(super) server: RemoteServer,
    /// The metadata member that names the endpoint which the verifier needs.
    pub(super) member: &'static str,
    fetch: Arc<dyn Fetch>,
    endpoints: OnceLock<Endpoints>,
    discovering: Flights<(), Result<Endpoints, String>>,
}

impl Connection {
    pub(super) fn new(
        server: &RemoteServer,
        member: &'static str,
        endpoint: Option<&str>,
    ) -> Result<Self, ConfigError> {
        let fetch: Arc<dyn Fetch> = match &server.fetch {
            Some(fetch) => fetch.clone(),
            None => Arc::new(HttpClient::new(&server.roots_pem)?),
        };
        let (endpoints, discovering) = (OnceLock::new(), Flights::new());
        let connection = Self { server: server.clone(), member, fetch, endpoints, discovering };
        let check = |setting: &'static str, url: &str| -> Result<(), ConfigError> {
            connection.check_url(url).map_err(|problem| ConfigError::new(setting, problem))
        };
        if let Some(feed) = &server.feed_endpoint {
            check("revocation_feed_endpoint", feed)?;
            if server.credentials.is_none() {
                return Err(ConfigError::new("credentials", "the revocation feed needs them"));
            }
        }
        if let Some(url) = endpoint {
            check(member, url)?;
            connection.endpoints.get_or_init(|| Endpoints { main: url.to_owned(), feed: None });
        } else {
            base_url("issuer", &server.issuer)?;
            check("issuer", &server.issuer)?;
        }
        Ok(connection)
    }

    pub(super) async fn endpoints(&self) -> Result<&Endpoints, BoxError> {
        if let Some(endpoints) = self.endpoints.get() {
            return Ok(endpoints);
        }
        let found: Endpoints = self.discovering.share((), || discover(self)).await?;
        Ok(self.endpoints.get_or_init(|| found))
    }

    pub(super) async fn revocations(
        &self,
        cursor: Option<&str>,
    ) -> Result<Option<Revocations>, BoxError> {
        let url: Option<&String> = match &self.server.feed_endpoint {
            _ if self.server.credentials.is_none() => None,
            Some(url) => Some(url),
            None => self.endpoints().await?.feed.as_ref(),
        };
        let Some(url) = url else { return Ok(None) };
        let wait: Duration = cursor.map_or(Duration::ZERO, |_| LONG_POLL);
        let field: Option<(&str, &str)> = cursor.map(|cursor| ("cursor", cursor));
        let page: Value = json_of(url, &self.post(url, field.as_slice(), wait).await?)?;
        Ok(Some(serde_json::from_value(page).map_err(|_| format!("{url} did not send a feed"))?))
    }

    pub(super) async fn get(&self, url: &str) -> Result<Value, BoxError> {
        json_of(url, &self.send(Request::get(url).body(Vec::new())?, Duration::ZERO).await?)
    }

    /// Posts a form as the API's client. The server may take `wait` longer than usual.
    pub(super) async fn post(
        &self,
        url: &str,
        fields: &[(&str, &str)],
        wait: Duration,
    ) -> Result<Response<Vec<u8>>, BoxError> {
        self.send(self.authenticated_form(url, fields)?, wait).await
    }

    /// Tokens and secrets must not cross a network in the clear.
    pub(super) fn check_url(&self, text: &str) -> Result<(), &'static str> {
        let url: Url = web_url(text)?;
        let is_loopback: bool = match url.host() {
            Some(Host::Domain(name)) => name == "localhost",
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            None => false,
        };
        if url.scheme() == "https" || is_loopback || self.server.allow_http {
            return Ok(());
        }
        Err("it must use https, unless it is on loopback or allow_http is set")
    }

    fn authenticated_form(
        &self,
        url: &str,
        fields: &[(&str, &str)],
    ) -> Result<Request<Vec<u8>>, BoxError> {
        let (id, secret) = self.server.credentials.as_ref().ok_or("there are no credentials")?;
        let mut request =
            Request::post(url).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.extend_pairs(fields);
        if self.server.credentials_in_form {
            form.extend_pairs([("client_id", id.as_str()), ("client_secret", secret.expose())]);
        } else {
            // RFC 6749 2.3.1
            let encode = |text: &str| -> String {
                form_urlencoded::byte_serialize(text.as_bytes()).collect()
            };
            let pair: String = format!("{}:{}", encode(id), encode(secret.expose()));
            let mut basic = HeaderValue::try_from(format!("Basic {}", STANDARD.encode(pair)))?;
            basic.set_sensitive(true);
            request = request.header(AUTHORIZATION, basic);
        }
        // hyper sends no length with an empty body, and some proxies refuse such a POST.
        let body: Vec<u8> = form.finish().into_bytes();
        Ok(request.header(CONTENT_LENGTH, body.len()).body(body)?)
    }

    async fn send(
        &self,
        mut request: Request<Vec<u8>>,
        wait: Duration,
    ) -> Result<Response<Vec<u8>>, BoxError> {
        request.headers_mut().insert(ACCEPT, HeaderValue::from_static("application/json"));
        let url: String = request.uri().to_string();
        let limit: Duration = self.server.timeout.saturating_add(wait);
        match tokio::time::timeout(limit, self.fetch.fetch(request)).await {
            Ok(Ok(response)) => Ok(response),
            Ok(Err(error)) => Err(format!("{url}: {}", with_causes(&*error)).into()),
            Err(_) => Err(format!("{url} did not answer within {limit:?}").into()),
        }
    }
}

/// Errors never quote the body, in which a server might echo a token.
pub(super) fn json_of(url: &str, response: &Response<Vec<u8>>) -> Result<Value, BoxError> {
    let problem: String = match response.status() {
        StatusCode::OK => match serde_json::from_slice(response.body()) {
            Ok(json) => return Ok(json),
            Err(_) => "did not answer with JSON".to_owned(),
        },
        status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => {
            format!("answered {status}; check the API's credentials, and that it may call this")
        }
        status => format!("answered {status}"),
    };
    Err(format!("{url} {problem}").into())
}

fn with_causes(error: &dyn std::error::Error) -> String {
    match error.source() {
        Some(cause) => format!("{error}: {}", with_causes(cause)),
        None => error.to_string(),
    }
}
