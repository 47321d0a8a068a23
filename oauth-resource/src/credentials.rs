//! Finds the token in a request (RFC 6750 2).

use std::borrow::Cow;

use http::HeaderValue;
use http::header::AUTHORIZATION;
use http::request::Parts;
use oauth_core::Params;

use crate::refusal::Refusal;
use crate::refusal::RefusalKind::InvalidRequest;

/// A token as it was sent. It stays as bytes, since a cached one needs no closer look.
pub(crate) struct Credentials<'a> {
    pub(crate) scheme: Scheme,
    pub(crate) token: Cow<'a, [u8]>,
    pub(crate) in_query: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scheme {
    Bearer,
    Dpop,
}

/// The places, besides the header, in which a token is looked for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Places {
    pub(crate) query: bool,
    pub(crate) form: bool,
}

/// The request extension in which the form layer leaves what it found.
#[derive(Clone)]
pub(crate) struct FormToken(pub(crate) Result<Option<Vec<u8>>, Refusal>);

impl<'a> Credentials<'a> {
    pub(crate) fn find(request: &'a Parts, places: Places) -> Result<Option<Self>, Refusal> {
        let mut headers = request.headers.get_all(AUTHORIZATION).iter();
        let mut found: Option<Self> = headers.next().and_then(Self::from_header);
        if headers.next().is_some() {
            return Err(InvalidRequest.because("send only one Authorization header"));
        }
        let mut add = |token: Option<Vec<u8>>, in_query: bool| -> Result<(), Refusal> {
            let Some(token) = token else { return Ok(()) };
            match found.replace(Self { scheme: Scheme::Bearer, token: token.into(), in_query }) {
                Some(_) => Err(InvalidRequest.because("send the access token in only one way")),
                None => Ok(()),
            }
        };
        if places.query
            && let Some(query) = request.uri.query()
        {
            add(token_parameter(query.as_bytes())?, true)?;
        }
        if places.form
            && let Some(FormToken(token)) = request.extensions.get()
        {
            add(token.clone()?, false)?;
        }
        Ok(found)
    }

    /// Wider than RFC 6750's `b64token`, which some servers' tokens do not keep to.
    pub(crate) fn text(&self) -> Result<&str, Refusal> {
        // With no early exit, this compiles to vector instructions.
        let is_legal: bool = self.token.iter().fold(true, |so_far, &byte| {
            so_far & byte.is_ascii_graphic() & (byte != b'"') & (byte != b',') & (byte != b'\\')
        });
        match str::from_utf8(&self.token) {
            Ok("") => Err(InvalidRequest.because("the Authorization header has no token")),
            Ok(text) if is_legal => Ok(text),
            _ => Err(InvalidRequest.because("the access token has a space or illegal character")),
        }
    }

    fn from_header(value: &'a HeaderValue) -> Option<Self> {
        let value: &[u8] = value.as_bytes().trim_ascii();
        let end: usize = value.iter().position(u8::is_ascii_whitespace).unwrap_or(value.len());
        let (name, token) = value.split_at(end);
        let scheme: Scheme = [Scheme::Bearer, Scheme::Dpop]
            .into_iter()
            .find(|scheme| name.eq_ignore_ascii_case(scheme.name().as_bytes()))?;
        Some(Self { scheme, token: token.trim_ascii().into(), in_query: false })
    }
}

impl Scheme {
    pub(crate) fn of(request: &Parts) -> Option<Self> {
        Some(Credentials::from_header(request.headers.get(AUTHORIZATION)?)?.scheme)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bearer => "Bearer",
            Self::Dpop => "DPoP",
        }
    }
}

/// The `access_token` of a query or a form.
pub(crate) fn token_parameter(encoded: &[u8]) -> Result<Option<Vec<u8>>, Refusal> {
    match Params::parse(encoded).get("access_token") {
        Ok(token) => Ok(token.map(Vec::from)),
        Err(error) => Err(InvalidRequest.because(error.description())),
    }
}
