//! What a signed-in user is offered, and whether they must be asked.

use super::details::Details;
use super::device::USER_CODE_PLACE;
use super::request::{Delivery, Request};
use crate::client::Client;
use crate::config::{OFFLINE_ACCESS, OPENID, ScopeDefinition};
use crate::error::{Error, ErrorCode};
use crate::grant::{Grant, consent};
use crate::host::User;
use crate::scope::Scope;
use crate::server::Server;

/// What the user is asked to allow.
pub struct ConsentPrompt {
    /// Who asks.
    pub client: Client,
    /// Who is asked.
    pub user: User,
    /// The scopes.
    pub scopes: Vec<ScopeDefinition>,
    /// Claims asked for by name that none of the scopes releases.
    pub claims: Vec<String>,
    /// The APIs, unless it is only the default one.
    pub resources: Vec<String>,
    /// Where the user will be sent.
    pub redirect_uri: Option<String>,
    /// In the device flow, the code that the device should be showing.
    pub user_code: Option<String>,
}

/// The user's answer.
pub enum Decision {
    /// Allow everything, or only these scopes and the mandatory ones.
    Allow(Option<Scope>),
    /// Refuse.
    Deny,
}

/// The grant that the host is willing to let this user give.
pub(super) struct Offer {
    server: Server,
    client: Client,
    pub(super) grant: Grant,
}

impl Offer {
    pub(super) async fn new(
        server: &Server,
        client: &Client,
        details: &Details,
        user: &User,
    ) -> Result<Self, Error> {
        let mut grant = Grant::new(
            client,
            user.authentication.clone(),
            details.scope.clone(),
            details.audiences.clone(),
        );
        grant.claims = details.claims.clone();
        let kept: Scope = grant.review(server, client, &details.scope).await?;
        let mut offer = Self { server: server.clone(), client: client.clone(), grant };
        offer.narrow(|name| kept.contains(name));

        let refuse = |why: &str| Err(ErrorCode::AccessDenied.because(why));
        if details.scope.contains(OPENID) && !offer.grant.scope.contains(OPENID) {
            return refuse("the user may not sign in to this client");
        }
        if offer.grant.scope.is_empty() && !details.scope.is_empty() {
            return refuse("the user may grant none of the scopes");
        }
        Ok(offer)
    }

    /// Removes scopes, and with them any of their claims asked for by name. Returns what it removed.
    pub(super) fn narrow(&mut self, keep: impl Fn(&str) -> bool) -> Scope {
        let removed: Scope = self.grant.scope.filter(|name| !keep(name));
        self.grant.scope = self.grant.scope.filter(keep);
        self.grant.offline_refused |= removed.contains(OFFLINE_ACCESS);
        self.grant.claims.retain(|claim| !self.server.config().scopes.releases(&removed, claim));
        removed
    }

    pub(super) async fn needs_consent(&self, request: &Request) -> Result<bool, Error> {
        // RFC 8252 8.6: any local program can claim the client's id, and gets a token with no secret.
        let is_unprovable: bool = match &request.delivery {
            Delivery::Redirect(to) => {
                to.is_local && (!self.client.is_confidential() || to.response_type.is_implicit())
            }
            Delivery::Device { .. } => false,
        };
        if request.details.prompt.consent || is_unprovable {
            return Ok(true);
        }
        let is_waived: bool =
            self.server.0.hooks.skip_consent(&self.grant.details(&self.client)).await?;
        Ok(!(is_waived || consent::covers(&self.server, &self.grant).await?))
    }

    pub(super) fn prompt(self, request: &Request, user: &User) -> ConsentPrompt {
        let Self { server, client, grant } = self;
        let config = server.config();
        let by_name =
            grant.claims.names().filter(|claim| !config.scopes.releases(&grant.scope, claim));
        let scopes = config.scopes().iter().filter(|own| grant.scope.contains(own.name()));
        let is_default_api: bool = grant.audiences == [config.audience.as_str()];
        let (redirect_uri, user_code) = match &request.delivery {
            Delivery::Redirect(redirect) => (Some(redirect.target.uri.clone()), None),
            Delivery::Device { user_code, .. } => {
                (None, server.0.sealer.open(USER_CODE_PLACE, user_code).ok())
            }
        };
        ConsentPrompt {
            client,
            user: user.clone(),
            scopes: scopes.cloned().collect(),
            claims: by_name.collect::<Scope>().iter().map(str::to_owned).collect(),
            resources: if is_default_api { Vec::new() } else { grant.audiences.clone() },
            redirect_uri,
            user_code: user_code.map(|code| String::from_utf8_lossy(&code).into_owned()),
        }
    }
}
