//! The URIs that a client registers, and the text that is shown beside them.

use super::Validator;
use crate::client::Metadata;
use crate::client::redirect::Rules;
use crate::error::Error;
use crate::uri::Uri;

impl Validator<'_> {
    pub(super) fn check_redirect_uris(&self, metadata: &Metadata) -> Result<(), Error> {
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

    pub(super) fn check_links(&self, metadata: &Metadata) -> Result<(), Error> {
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
