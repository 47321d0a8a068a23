use std::fmt;

use askama::Template;
use oauth_core::internal::server::{Authorization, ConsentPrompt, Decision};
use oauth_core::{Client, Error, Scope, ScopeDefinition, User};
use serde::Serialize;
use url::Url;

use super::Visit;
use super::frame::{FORM_LEAVES_THE_SITE, Frame, Page};
use super::visit::CSRF_FIELD;
use crate::reply::Reply;

/// What to ask the user, for a consent page of the host's own.
///
/// The page posts a form to [`action`](Self::action) with the
/// [`hidden_fields`](Self::hidden_fields), and `decision=allow` or `decision=deny`. To let the
/// user choose among the scopes, also send `choices=on`, and `scope=NAME` for each one chosen.
pub struct Consent {
    prompt: ConsentPrompt,
    languages: Vec<String>,
    action: String,
    hidden_fields: Vec<(&'static str, String)>,
}

impl Consent {
    /// The client that asks. Tell the user if it [`is_self_registered`](Client::is_self_registered).
    pub fn client(&self) -> &Client {
        &self.prompt.client
    }

    /// The user who is asked.
    pub fn user(&self) -> &User {
        &self.prompt.user
    }

    /// The scopes.
    pub fn scopes(&self) -> &[ScopeDefinition] {
        &self.prompt.scopes
    }

    /// Claims asked for by name, beyond those that the scopes release.
    pub fn claims(&self) -> &[String] {
        &self.prompt.claims
    }

    /// The APIs that the token is for, unless it is only the default one.
    pub fn resources(&self) -> &[String] {
        &self.prompt.resources
    }

    /// Where the user will be sent. In the device flow there is no such place.
    pub fn redirect_uri(&self) -> Option<&str> {
        self.prompt.redirect_uri.as_deref()
    }

    /// In the device flow, the code that the user should see on the device too.
    pub fn user_code(&self) -> Option<&str> {
        self.prompt.user_code.as_deref()
    }

    /// The user's languages, best first, for [`Client::localized`].
    pub fn languages(&self) -> &[String] {
        &self.languages
    }

    /// Where the form is posted.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// The names and values that the form must carry.
    pub fn hidden_fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.hidden_fields.iter().map(|(name, value)| (*name, value.as_str()))
    }

    pub(super) async fn new(
        visit: &Visit<'_>,
        authorization: &Authorization,
        prompt: ConsentPrompt,
    ) -> Result<Self, Error> {
        let token: String =
            visit.token_for(authorization.browser_secret().expose(), &prompt.user).await?;
        Ok(Self {
            prompt,
            languages: visit.languages(),
            action: visit.site.path(Authorization::RESUME_PATH),
            hidden_fields: vec![("request", authorization.id().to_owned()), (CSRF_FIELD, token)],
        })
    }

    pub(super) fn page(&self, visit: &Visit<'_>) -> Reply {
        let frame: Frame = visit.frame();
        let scope = |scope: &'_ ScopeDefinition| ScopeRow {
            name: scope.name().to_owned(),
            description: frame.text.scope(scope).to_owned(),
            mandatory: scope.is_mandatory(),
        };
        visit.render(&ConsentPage {
            client: ClientCard::new(self.client(), &self.languages),
            user: self.user().name(),
            scopes: self.scopes().iter().map(scope).collect(),
            claims: self.claims(),
            resources: self.resources(),
            destination: self.redirect_uri().map(destination),
            user_code: self.user_code(),
            action: &self.action,
            hidden_fields: &self.hidden_fields,
            frame,
        })
    }
}

impl fmt::Debug for Consent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Consent").field("client", self.client()).finish_non_exhaustive()
    }
}

/// The user's answer, from the posted form.
pub(super) fn decision(visit: &Visit<'_>) -> Result<Decision, Error> {
    if !visit.is_allowed()? {
        return Ok(Decision::Deny);
    }
    let chosen: Scope = visit.params.all("scope")?.into_iter().collect();
    let had_choices: bool = visit.params.get("choices")?.is_some() || !chosen.is_empty();
    Ok(Decision::Allow(had_choices.then_some(chosen)))
}

/// The part of a URI by which a user can judge it: the host in ASCII, or an app's scheme.
pub(super) fn destination(uri: &str) -> String {
    match Url::parse(uri) {
        Ok(url) if url.origin().is_tuple() => {
            url[url::Position::BeforeHost..url::Position::AfterPort].to_owned()
        }
        Ok(url) => format!("{}:", url.scheme()),
        Err(_) => uri.to_owned(),
    }
}

#[derive(Template, Serialize)]
#[template(path = "consent.html")]
struct ConsentPage<'a> {
    frame: Frame,
    client: ClientCard<'a>,
    user: &'a str,
    scopes: Vec<ScopeRow>,
    claims: &'a [String],
    resources: &'a [String],
    destination: Option<String>,
    user_code: Option<&'a str>,
    action: &'a str,
    hidden_fields: &'a [(&'static str, String)],
}

impl Page for ConsentPage<'_> {
    const NAME: &'static str = "consent";
    const POLICY: &'static str = FORM_LEAVES_THE_SITE;
}

#[derive(Serialize)]
pub(super) struct ClientCard<'a> {
    pub(super) id: &'a str,
    pub(super) name: &'a str,
    pub(super) logo_uri: Option<&'a str>,
    client_uri: Option<&'a str>,
    policy_uri: Option<&'a str>,
    tos_uri: Option<&'a str>,
    pub(super) unverified: bool,
    /// The host that serves its metadata document.
    published_by: Option<String>,
}

impl<'a> ClientCard<'a> {
    pub(super) fn new(client: &'a Client, languages: &[String]) -> Self {
        let localized = |field: &str| client.localized(field, languages);
        let is_document = |id: &&str| client.is_self_registered() && id.contains("://");
        Self {
            id: client.id(),
            name: localized("client_name").unwrap_or(client.id()),
            logo_uri: localized("logo_uri"),
            client_uri: localized("client_uri"),
            policy_uri: localized("policy_uri"),
            tos_uri: localized("tos_uri"),
            unverified: client.is_self_registered(),
            published_by: Some(client.id()).filter(is_document).map(destination),
        }
    }
}

#[derive(Serialize)]
struct ScopeRow {
    name: String,
    description: String,
    mandatory: bool,
}
