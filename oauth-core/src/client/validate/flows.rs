//! Grant types, response types, scopes, and the features that the server has switched on.

use super::Validator;
use crate::client::metadata::tidy;
use crate::client::{Metadata, ResponseType};
use crate::config::{self, AUTHORIZATION_CODE, IMPLICIT, OPENID};
use crate::error::Error;
use crate::jose::Object;

impl Validator<'_> {
    pub(super) fn check_flows(&self, metadata: &Metadata) -> Result<(), Error> {
        let refuse = |problem: String| Err(Error::in_field("grant_types", problem));
        for name in metadata.grant_types.iter().map(String::as_str) {
            // The host's own list may serve deployments that switch different features on.
            let is_optional =
                [config::PASSWORD, config::DEVICE_CODE, config::TOKEN_EXCHANGE, config::JWT_BEARER]
                    .contains(&name);
            let allowed: bool = match self.self_registered {
                true if self.is_open => self.config.offers_grant_to_anyone(name),
                true => self.config.offers_grant(name) && name != config::PASSWORD,
                false => self.config.offers_grant(name) || is_optional,
            };
            if !allowed {
                return refuse(format!("{name} is not offered to this client"));
            }
        }
        if metadata.is_public() && metadata.has_grant(config::CLIENT_CREDENTIALS) {
            return refuse("client_credentials needs a client that authenticates".to_owned());
        }
        for response_type in &metadata.response_types {
            if let Some(missing) = grants_for(*response_type).find(|name| !metadata.has_grant(name))
            {
                return refuse(format!(
                    "it must have {missing}, since response_types has {response_type}"
                ));
            }
        }
        let needs_one = [IMPLICIT, AUTHORIZATION_CODE]
            .into_iter()
            .find(|&name| metadata.has_grant(name) && (name == IMPLICIT || self.self_registered));
        if let Some(name) = needs_one.filter(|_| metadata.response_types.is_empty()) {
            return Err(Error::in_field(
                "response_types",
                format!("it is required with the {name} grant"),
            ));
        }
        Ok(())
    }

    pub(super) fn check_scope(&self, metadata: &Metadata) -> Result<(), Error> {
        for name in metadata.scope.iter().flat_map(|scope| scope.iter()) {
            let scope = self
                .config
                .scopes
                .require(name)
                .map_err(|e| Error::in_field("scope", e.description()))?;
            if scope.is_reserved() && self.self_registered {
                return Err(Error::in_field("scope", format!("{name} is reserved")));
            }
        }
        if metadata.response_types.iter().any(|own| own.id_token)
            && metadata.scope.as_ref().is_some_and(|scope| !scope.contains(OPENID))
        {
            return Err(Error::in_field(
                "scope",
                "it must have openid, since response_types has id_token",
            ));
        }
        match metadata.default_acr_values.iter().any(|acr| acr.contains(char::is_whitespace)) {
            true => Err(Error::in_field("default_acr_values", "a value must not have spaces")),
            false => Ok(()),
        }
    }

    pub(super) fn check_features(&self, metadata: &mut Metadata) -> Result<(), Error> {
        let features = self.config.features;
        if metadata.require_pushed_authorization_requests == Some(true) && !features.pushed_requests
        {
            return Err(Error::in_field(
                "require_pushed_authorization_requests",
                "this server has no PAR endpoint",
            ));
        }
        if metadata.dpop_bound_access_tokens == Some(true) {
            if !features.dpop {
                return Err(Error::in_field(
                    "dpop_bound_access_tokens",
                    "this server does not offer DPoP",
                ));
            }
            if metadata.response_types.iter().any(|own| own.token) {
                return Err(Error::in_field(
                    "dpop_bound_access_tokens",
                    "a token in a redirect cannot be bound",
                ));
            }
        }
        // As RFC 7591 2 treats any field that the server does not understand.
        if !features.logout && self.self_registered {
            metadata.post_logout_redirect_uris.clear();
            (metadata.backchannel_logout_uri, metadata.backchannel_logout_session_required) =
                (None, None);
            (metadata.frontchannel_logout_uri, metadata.frontchannel_logout_session_required) =
                (None, None);
        }
        Ok(())
    }
}

/// Whichever of `grant_types` and `response_types` is missing follows from the other.
pub(super) fn fill_in_flows(metadata: &mut Metadata, json: &Object) {
    let given = |field: &str| json.get(field).and_then(tidy).is_some();
    if !given("response_types") && (!given("grant_types") || metadata.has_grant(AUTHORIZATION_CODE))
    {
        metadata.response_types = vec![ResponseType::CODE];
    }
    if !given("grant_types") {
        let needed = |name: &&str| {
            metadata.response_types.iter().any(|own| grants_for(*own).any(|g| g == *name))
        };
        metadata.grant_types =
            [AUTHORIZATION_CODE, IMPLICIT].into_iter().filter(needed).map(str::to_owned).collect();
    }
}

fn grants_for(response_type: ResponseType) -> impl Iterator<Item = &'static str> {
    let code: Option<&str> = response_type.code.then_some(AUTHORIZATION_CODE);
    code.into_iter().chain(response_type.is_implicit().then_some(IMPLICIT))
}
