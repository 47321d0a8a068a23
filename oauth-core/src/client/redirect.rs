//! Which redirect URIs a client may register, and which a request may use.

use super::metadata::ApplicationType;
use super::{Client, Metadata, ResponseType};
use crate::config::{Config, Profile};
use crate::error::{Error, ErrorCode};
use crate::uri::Uri;

/// A redirect URI to which this client's responses may go.
pub(crate) struct Trusted {
    pub(crate) uri: String,
    pub(crate) is_registered: bool,
    pub(crate) is_local: bool,
}

/// Settles where the response to a request goes.
pub(crate) fn resolve(
    config: &Config,
    client: &Client,
    requested: Option<&str>,
    response_type: ResponseType,
    is_openid: bool,
) -> Result<Trusted, Error> {
    let registered: &[String] = &client.registered().redirect_uris;
    let text: &str = match (requested, registered) {
        (Some(text), _) => text,
        (None, [only]) if !is_openid => only,
        (None, _) => {
            return Err(ErrorCode::InvalidRequest.because("the redirect_uri parameter is required"));
        }
    };
    config.limits.check_text("redirect_uri", text.len())?;
    let refuse =
        |problem: &str| ErrorCode::InvalidRequest.because(format!("redirect_uri {problem}"));
    let uri = Uri::parse_without_fragment(text).map_err(refuse)?;

    let lenient: bool = config.profile == Profile::Rfc6749 && !is_openid;
    let is_registered: bool = registered.iter().any(|own| {
        own == text
            || Uri::parse(own).is_ok_and(|own| {
                own.is_same_loopback_on_any_port(&uri)
                    || (lenient && !own.has_query() && own.is_same_endpoint(&uri))
            })
    });
    // RFC 6749 3.1.2.2 lets only a confidential client that takes a code go without registering.
    let may_use_any: bool = lenient
        && registered.is_empty()
        && client.is_confidential()
        && !client.is_self_registered()
        && !response_type.is_implicit();
    if !is_registered && !may_use_any {
        return Err(refuse("is not one that the client registered"));
    }
    let rules = Rules {
        config,
        metadata: client.registered(),
        self_registered: client.is_self_registered(),
    };
    rules.check(&uri, response_type.is_implicit()).map_err(refuse)?;
    Ok(Trusted { uri: text.to_owned(), is_registered, is_local: uri.is_local() })
}

/// The rules by `application_type`, which hold at registration and at each request.
pub(super) struct Rules<'a> {
    pub(super) config: &'a Config,
    pub(super) metadata: &'a Metadata,
    pub(super) self_registered: bool,
}

impl Rules<'_> {
    /// The error completes a sentence that begins with the URI.
    pub(super) fn check(&self, uri: &Uri<'_>, carries_tokens: bool) -> Result<(), &'static str> {
        let strict: bool = self.config.profile == Profile::Rfc9700;
        let application_type =
            self.metadata.application_type.or(strict.then_some(ApplicationType::Web));
        let is_remote_http: bool = uri.is_http() && !uri.is_loopback();
        let may_use_http = !self.self_registered && (!strict || self.config.allow_http_redirects);
        match application_type {
            Some(ApplicationType::Web)
                if carries_tokens && (!uri.is_https() || uri.is_localhost()) =>
            {
                Err(
                    "must use https, and not localhost, for a web client that receives tokens there",
                )
            }
            Some(ApplicationType::Native) if is_remote_http => {
                Err("may use http only on a loopback address for a native client")
            }
            Some(ApplicationType::Native) if uri.is_https() && !strict => {
                Err("must use a private scheme, or http on a loopback address, for a native client")
            }
            _ if is_remote_http && !may_use_http => {
                Err("must use https, or http on a loopback address")
            }
            _ => Ok(()),
        }
    }
}
