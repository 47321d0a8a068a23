use std::fmt;

use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode};
use oauth_core::internal::legal_description;

/// Why a request was not let through.
///
/// Every response that refuses one has this among its extensions. [`OnRefusal`](crate::OnRefusal)
/// uses it to replace the response.
#[derive(Clone, Debug)]
pub struct Refusal(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: RefusalKind,
    description: String,
    parameters: Vec<(&'static str, String)>,
    headers: HeaderMap,
    grpc: bool,
}

/// The kinds of [`Refusal`], each with its HTTP and gRPC status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RefusalKind {
    /// No token was sent: 401, or 16.
    NoToken,
    /// The token was malformed, or sent in two ways: 400, or 3.
    InvalidRequest,
    /// The token is unknown, expired, revoked or meant for another API: 401, or 16.
    InvalidToken,
    /// The token does not allow this request: 403, or 7.
    InsufficientScope,
    /// The user must sign in again, or more strongly (RFC 9470): 401, or 16.
    InsufficientUserAuthentication,
    /// The DPoP proof is missing, wrong or used already: 401, or 16.
    InvalidDpopProof,
    /// The DPoP proof must carry the nonce that comes with the response: 401, or 16.
    UseDpopNonce,
    /// The token could not be checked: 503, or 14.
    Unavailable,
    /// The layers are set up wrongly: 500, or 13.
    Misconfigured,
}

impl Refusal {
    /// What went wrong.
    pub fn kind(&self) -> RefusalKind {
        self.0.kind
    }

    /// The registered `error` code. A request with no token gets none (RFC 6750 3.1).
    pub fn error_code(&self) -> Option<&'static str> {
        self.kind().on_the_wire().0
    }

    /// The cause, in words that are safe to send to the client.
    pub fn description(&self) -> &str {
        &self.0.description
    }

    /// Whether the request was a gRPC call, whose status travels in the response's headers.
    pub fn is_grpc(&self) -> bool {
        self.0.grpc
    }

    /// The standard response, with an empty body.
    pub fn into_response<B: Default>(self) -> Response<B> {
        let (_, status, grpc_status) = self.kind().on_the_wire();
        let mut response: Response<B> = Response::default();
        let headers: &mut HeaderMap = response.headers_mut();
        headers.clone_from(&self.0.headers);
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if self.is_grpc() {
            headers.insert("grpc-status", grpc_status.into());
            headers.extend(header("grpc-message", &self.description().replace('%', "%25")));
        } else {
            *response.status_mut() = status;
        }
        response.extensions_mut().insert(self);
        response
    }

    pub(crate) fn unavailable(cause: impl fmt::Display) -> Self {
        tracing::warn!(%cause, "a token could not be checked");
        RefusalKind::Unavailable
            .because("the token cannot be checked right now; try again shortly")
            .with_header("retry-after", "5")
    }

    pub(crate) fn misconfigured(advice: &str) -> Self {
        tracing::error!("{advice}");
        // The body is empty, and a program under development may have no log yet.
        RefusalKind::Misconfigured.because(advice).with_header("oauth-error", advice)
    }

    /// Adds a parameter to the challenge.
    pub(crate) fn with_parameter(mut self, name: &'static str, value: impl ToString) -> Self {
        self.0.parameters.push((name, value.to_string()));
        self
    }

    pub(crate) fn with_header(mut self, name: &'static str, value: &str) -> Self {
        self.0.headers.extend(header(name, value));
        self
    }

    pub(crate) fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.parameters.iter().map(|(name, value)| (*name, value.as_str()))
    }

    /// Fits the response to the request's protocol.
    pub(crate) fn in_reply_to(mut self, request: &Parts) -> Self {
        let content_type: &[u8] =
            request.headers.get(CONTENT_TYPE).map_or(b"", HeaderValue::as_bytes);
        let grpc_types = ["application/grpc-web-text", "application/grpc-web", "application/grpc"];
        let grpc_type: Option<&str> = grpc_types.into_iter().find(|name| {
            let start: Option<&[u8]> = content_type.get(..name.len());
            start.is_some_and(|start| start.eq_ignore_ascii_case(name.as_bytes()))
        });
        match grpc_type {
            Some(name) if request.method == Method::POST => {
                self.0.grpc = true;
                self.with_header("content-type", name)
            }
            _ => self,
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.description())
    }
}

impl std::error::Error for Refusal {}

impl RefusalKind {
    #[cold]
    pub(crate) fn because(self, description: impl AsRef<str>) -> Refusal {
        Refusal(Box::new(Details {
            kind: self,
            description: legal_description(description.as_ref()),
            parameters: Vec::new(),
            headers: HeaderMap::new(),
            grpc: false,
        }))
    }

    /// The error code, the HTTP status and the gRPC status.
    fn on_the_wire(self) -> (Option<&'static str>, StatusCode, u16) {
        let unauthorized = |code: &'static str| (Some(code), StatusCode::UNAUTHORIZED, 16);
        match self {
            Self::NoToken => (None, StatusCode::UNAUTHORIZED, 16),
            Self::InvalidRequest => (Some("invalid_request"), StatusCode::BAD_REQUEST, 3),
            Self::InvalidToken => unauthorized("invalid_token"),
            Self::InsufficientScope => (Some("insufficient_scope"), StatusCode::FORBIDDEN, 7),
            Self::InsufficientUserAuthentication => {
                unauthorized("insufficient_user_authentication")
            }
            Self::InvalidDpopProof => unauthorized("invalid_dpop_proof"),
            Self::UseDpopNonce => unauthorized("use_dpop_nonce"),
            Self::Unavailable => {
                (Some("temporarily_unavailable"), StatusCode::SERVICE_UNAVAILABLE, 14)
            }
            Self::Misconfigured => (Some("server_error"), StatusCode::INTERNAL_SERVER_ERROR, 13),
        }
    }
}

pub(crate) fn header(name: &'static str, value: &str) -> Option<(HeaderName, HeaderValue)> {
    Some((HeaderName::from_static(name), HeaderValue::from_str(value).ok()?))
}
