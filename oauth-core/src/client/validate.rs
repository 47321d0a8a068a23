//! Metadata that cannot work is refused when it is saved, naming the field.

use serde_json::Value;

use super::metadata::{AuthMethod, SubjectType, tidy};
use super::redirect::Rules;
use super::{Metadata, Outbound, ResponseType};
use crate::config::{self, AUTHORIZATION_CODE, Config, IMPLICIT};
use crate::crypto::Secret;
use crate::error::Error;
use crate::jose::{KeySet, Object, PublicKey, SigningAlgorithm};
use crate::named::Named;
use crate::uri::Uri;

pub(super) struct Validator<'a> {
    pub(super) config: &'a Config,
    pub(super) outbound: &'a Outbound,
    pub(super) self_registered: bool,
    /// `None` when the secret will be a generated one, which suits every algorithm.
    pub(super) secret: Option<&'a Secret>,
}

impl Validator<'_> {
    pub(super) async fn validate(&self, json: &Object) -> Result<Metadata, Error> {
        let mut metadata = Metadata::from_json(json)?;
        for (field, value) in metadata.to_json() {
            self.config
                .limits
                .check_json(&value, 0)
                .map_err(|why| Error::in_field(&field, format!("it {why}")))?;
        }
        if metadata.display.len() > self.config.limits.list {
            return Err(Error::in_field("client_name", "there are too many translations"));
        }
        fill_in_flows(&mut metadata, json);
        self.check_flows(&metadata)?;
        self.check_scope(&metadata)?;
        self.check_redirect_uris(&metadata)?;
        self.check_features(&mut metadata)?;
        self.check_links(&metadata)?;
        self.check_algorithms(&metadata)?;
        check_keys(&metadata)?;
        self.check_sector(&metadata).await?;
        Ok(metadata)
    }

    fn check_flows(&self, metadata: &Metadata) -> Result<(), Error> {
        let refuse = |problem: String| Err(Error::in_field("grant_types", problem));
        for name in metadata.grant_types.iter().map(String::as_str) {
            // The host's own list may serve deployments that switch different features on.
            let is_optional =
                [config::PASSWORD, config::DEVICE_CODE, config::TOKEN_EXCHANGE, config::JWT_BEARER]
                    .contains(&name);
            let allowed: bool = match self.self_registered {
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
        if metadata.has_grant(IMPLICIT) && metadata.response_types.is_empty() {
            return Err(Error::in_field(
                "response_types",
                "it is required with the implicit grant",
            ));
        }
        Ok(())
    }

    fn check_scope(&self, metadata: &Metadata) -> Result<(), Error> {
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
        match metadata.default_acr_values.iter().any(|acr| acr.contains(char::is_whitespace)) {
            true => Err(Error::in_field("default_acr_values", "a value must not have spaces")),
            false => Ok(()),
        }
    }

    fn check_redirect_uris(&self, metadata: &Metadata) -> Result<(), Error> {
        if self.self_registered
            && metadata.redirect_uris.is_empty()
            && !metadata.response_types.is_empty()
        {
            return Err(Error::in_field("redirect_uris", "at least one is required"));
        }
        let rules = Rules { config: self.config, metadata, self_registered: self.self_registered };
        let carries_tokens: bool = metadata.response_types.iter().any(|own| own.is_implicit());
        each("redirect_uris", &metadata.redirect_uris, |text| {
            rules.check(&Uri::parse_without_fragment(text)?, carries_tokens)
        })?;
        each("post_logout_redirect_uris", &metadata.post_logout_redirect_uris, |text| {
            let uri = Uri::parse_without_fragment(text)?;
            if uri.is_https() { Ok(()) } else { rules.check(&uri, false) }
        })
    }

    fn check_features(&self, metadata: &mut Metadata) -> Result<(), Error> {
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

    fn check_links(&self, metadata: &Metadata) -> Result<(), Error> {
        for (field, text) in &metadata.display {
            if !field.starts_with("client_name") {
                each(field, [text], |text| {
                    require(Uri::parse(text)?.is_web(), "must be an http or https URL")
                })?;
            } else if text.chars().count() > 200 || text.contains(is_deceptive) {
                return Err(Error::in_field(
                    field,
                    "it must have at most 200 characters, and no control characters",
                ));
            }
        }
        each("contacts", &metadata.contacts, |text| {
            require(!text.contains(char::is_control), "has a control character")
        })?;
        each("initiate_login_uri", &metadata.initiate_login_uri, |text| {
            require(Uri::parse(text)?.is_https(), "must use https")
        })?;
        each("frontchannel_logout_uri", &metadata.frontchannel_logout_uri, |text| {
            let uri = Uri::parse_without_fragment(text)?;
            require(uri.is_https() || uri.is_loopback(), "must use https")?;
            // OpenID Connect Front-Channel Logout 2.
            let mut redirects =
                metadata.redirect_uris.iter().filter_map(|own| Uri::parse(own).ok());
            let is_own: bool = redirects.any(|own| own.url().origin() == uri.url().origin());
            require(is_own || !self.self_registered, "must have the origin of a redirect URI")
        })?;

        let fetchable = |text: &str| self.outbound.check(text);
        each("jwks_uri", &metadata.jwks_uri, fetchable)?;
        each("sector_identifier_uri", &metadata.sector_identifier_uri, fetchable)?;
        each("request_uris", &metadata.request_uris, fetchable)?;
        each("backchannel_logout_uri", &metadata.backchannel_logout_uri, |text| {
            Uri::parse_without_fragment(text)?;
            fetchable(text)
        })
    }

    fn check_algorithms(&self, metadata: &Metadata) -> Result<(), Error> {
        const NO_SECRET: &str = "it needs a secret, which a public client cannot keep";
        let suits_secret = |algorithm: SigningAlgorithm| -> bool {
            self.secret
                .is_none_or(|secret| algorithm.hmac_key(secret.expose().as_bytes()).is_some())
        };
        for (field, algorithm) in metadata.signing_fields() {
            match algorithm.filter(|algorithm| algorithm.key_type().is_none()) {
                Some(_) if metadata.is_public() => return Err(Error::in_field(field, NO_SECRET)),
                Some(hmac) if !suits_secret(hmac) => {
                    return Err(Error::in_field(
                        field,
                        format!("the client's secret is too short for {hmac}"),
                    ));
                }
                _ => {}
            }
        }
        for (name, alg, enc) in metadata.encryption_fields() {
            let problem: &str = match alg {
                None if enc.is_some() => "it is required when the matching enc is given",
                Some(alg) if alg.uses_secret() && metadata.is_public() => NO_SECRET,
                _ => continue,
            };
            return Err(Error::in_field(&format!("{name}_alg"), problem));
        }
        let uses_key = metadata.token_endpoint_auth_signing_alg.map(|alg| alg.key_type().is_some());
        match (metadata.auth_method(), uses_key) {
            (AuthMethod::SecretJwt, Some(true)) | (AuthMethod::PrivateKeyJwt, Some(false)) => {
                Err(Error::in_field(
                    "token_endpoint_auth_signing_alg",
                    "it does not suit token_endpoint_auth_method",
                ))
            }
            (AuthMethod::SecretJwt, _) if !suits_secret(SigningAlgorithm::Hs256) => Err(
                Error::in_field("client_secret", "client_secret_jwt needs at least 32 characters"),
            ),
            _ => Ok(()),
        }
    }

    /// OpenID Connect Registration 5, and Core 8.1.
    async fn check_sector(&self, metadata: &Metadata) -> Result<(), Error> {
        let refuse = |problem: &str| Error::in_field("sector_identifier_uri", problem);
        let Some(url) = &metadata.sector_identifier_uri else {
            let is_ambiguous = metadata.subject_type == Some(SubjectType::Pairwise)
                && redirect_hosts(metadata).len() > 1;
            return require(
                !is_ambiguous,
                "it is required for pairwise subjects when redirect URIs have several hosts",
            )
            .map_err(refuse);
        };
        let body: Vec<u8> = (self.outbound.get(url).await)
            .map_err(|cause| refuse("it could not be fetched").caused_by(cause))?;
        let listed: Vec<String> = serde_json::from_slice(&body)
            .map_err(|_| refuse("it must hold a JSON array of redirect URIs"))?;
        match metadata.redirect_uris.iter().find(|uri| !listed.contains(uri)) {
            Some(missing) => Err(refuse(&format!("it does not list {missing}"))),
            None => Ok(()),
        }
    }
}

/// The distinct hosts of the http and https redirect URIs.
pub(super) fn redirect_hosts(metadata: &Metadata) -> Vec<String> {
    let uris = metadata.redirect_uris.iter().filter_map(|text| Uri::parse(text).ok());
    let mut hosts: Vec<String> = uris
        .filter(Uri::is_web)
        .filter_map(|uri| uri.url().host_str().map(str::to_owned))
        .collect();
    hosts.sort_unstable();
    hosts.dedup();
    hosts
}

/// Whichever of `grant_types` and `response_types` is missing follows from the other.
fn fill_in_flows(metadata: &mut Metadata, json: &Object) {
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

fn check_keys(metadata: &Metadata) -> Result<(), Error> {
    let refuse = |problem: &str| Error::in_field("jwks", problem);
    let keys: KeySet = match (&metadata.jwks, &metadata.jwks_uri) {
        (Some(_), Some(_)) => return Err(refuse("give either it or jwks_uri, not both")),
        // A client may publish its keys only after it has registered.
        (None, Some(_)) => return Ok(()),
        (None, None) => KeySet::default(),
        (Some(jwks), None) => {
            let listed: &[Value] =
                jwks.get("keys").and_then(Value::as_array).map_or(&[], Vec::as_slice);
            if listed.iter().any(PublicKey::has_private_members) {
                return Err(refuse("it must hold only public keys"));
            }
            KeySet::from_json(jwks).map_err(|error| refuse(&error.to_string()))?
        }
    };
    let verifies = |wanted: Option<SigningAlgorithm>| -> bool {
        let mut algorithms =
            SigningAlgorithm::ALL.iter().filter(|&&own| wanted.is_none_or(|alg| alg == own));
        algorithms.any(|algorithm| keys.verifying(*algorithm, None).next().is_some())
    };
    let lacks =
        |need: &str| Err(refuse(&format!("it has no key for {need}; add one, or give a jwks_uri")));
    if metadata.auth_method() == AuthMethod::PrivateKeyJwt
        && !verifies(metadata.token_endpoint_auth_signing_alg)
    {
        return lacks("token_endpoint_auth_method private_key_jwt");
    }
    match metadata.request_object_signing_alg {
        Some(alg) if alg.key_type().is_some() && !verifies(Some(alg)) => {
            return lacks("request_object_signing_alg");
        }
        None if metadata.require_signed_request_object == Some(true)
            && !metadata.needs_secret()
            && !verifies(None) =>
        {
            return lacks("require_signed_request_object");
        }
        _ => {}
    }
    let [id_token, userinfo, _to_the_server] = metadata.encryption_fields();
    for (name, alg, _) in [id_token, userinfo] {
        if alg.is_some_and(|alg| !alg.uses_secret() && keys.encrypting(alg).is_none()) {
            return lacks(&format!("{name}_alg"));
        }
    }
    Ok(())
}

/// Control characters, and those that reorder the text around them.
fn is_deceptive(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

fn each<'a, E: std::fmt::Display>(
    field: &str,
    values: impl IntoIterator<Item = &'a String>,
    check: impl Fn(&str) -> Result<(), E>,
) -> Result<(), Error> {
    values.into_iter().try_for_each(|value| {
        check(value).map_err(|problem| Error::in_field(field, format!("{value:.120} {problem}")))
    })
}

fn require(holds: bool, problem: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(problem) }
}
