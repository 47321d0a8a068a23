use std::fmt;

use async_trait::async_trait;

use super::{Approval, Server};
use crate::bearer::{AccessToken, DpopProof};
use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::params::Params;
use crate::scope::Scope;

/// A grant type of the host's own (RFC 6749 4.5).
///
/// The server has authenticated the client, and checked that it registered this grant type. A
/// public client passes that by naming its id; see [`Client::is_confidential`].
///
/// ```
/// use oauth_core::{Approval, Error, ErrorCode, ExtensionGrant, GrantRequest, User, async_trait};
/// # async fn spend_ticket(_: &str) -> Option<String> { None }
///
/// struct Tickets;
///
/// #[async_trait]
/// impl ExtensionGrant for Tickets {
///     fn grant_type(&self) -> &str {
///         "https://app.example/grants/ticket"
///     }
///
///     async fn approve(&self, request: &GrantRequest<'_>) -> Result<Approval, Error> {
///         match spend_ticket(request.params().require("ticket")?).await {
///             Some(subject) => Ok(Approval::for_user(User::new(subject))),
///             None => Err(Error::new(ErrorCode::InvalidGrant, "the ticket is not valid")),
///         }
///     }
/// }
/// ```
#[async_trait]
pub trait ExtensionGrant: Send + Sync + 'static {
    /// The `grant_type` value, which should be an absolute URI.
    fn grant_type(&self) -> &str;

    /// Decides whose token the client gets. The server then applies `scope`, `resource` and DPoP.
    async fn approve(&self, request: &GrantRequest<'_>) -> Result<Approval, Error>;
}

/// A token request from an authenticated client.
pub struct GrantRequest<'a> {
    pub(crate) server: &'a Server,
    pub(crate) client: Client,
    pub(crate) params: &'a Params,
    pub(crate) proof: Option<DpopProof>,
    /// In milliseconds.
    pub(crate) began: u64,
}

impl GrantRequest<'_> {
    /// The server. As a [`Verifier`](crate::Verifier) it checks access tokens.
    pub fn server(&self) -> &Server {
        self.server
    }

    /// The client.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// The form.
    pub fn params(&self) -> &Params {
        self.params
    }

    /// Refuses a DPoP-bound `token`, called `name` in the error, unless the request has a proof by
    /// its key. An API may present its callers' tokens: it never holds their keys, but has itself
    /// checked their proofs.
    pub fn require_holder(&self, token: &AccessToken, name: &str) -> Result<(), Error> {
        let bound_to: Option<&str> = token.claim("cnf").and_then(|cnf| cnf["jkt"].as_str());
        let is_callers: bool =
            self.client.is_resource_server() && token.client_id() != Some(self.client.id());
        if bound_to.is_some() && bound_to != self.proof_thumbprint() && !is_callers {
            return Err(ErrorCode::InvalidRequest
                .because(format!("{name} is bound to a DPoP key; send a proof by that key")));
        }
        Ok(())
    }

    /// The `sub` by which this client knows a user. Use it for any user whom a claim names, so
    /// that a pairwise client does not learn the real one.
    pub async fn subject_for_client(&self, subject: &str) -> Result<String, Error> {
        self.client.subject_for(self.server, subject).await
    }

    /// The declared APIs that `names` stand for, spelled as the host declared them. A policy that
    /// compares these cannot be passed with another spelling of a URL.
    pub fn declared_apis(&self, names: &[&str]) -> Result<Vec<String>, Error> {
        self.server.config().declared_resources(names.iter().copied())
    }

    pub(crate) fn proof_thumbprint(&self) -> Option<&str> {
        self.proof.as_ref().map(|proof| proof.thumbprint.as_str())
    }

    /// The request's `scope`, which must not go beyond `most`.
    pub(crate) fn scope_within(&self, most: &Scope) -> Result<Option<Scope>, Error> {
        let Some(scope) = self.params.get("scope")?.map(Scope::from) else { return Ok(None) };
        if let Some(name) = scope.iter().find(|name| !most.contains(name)) {
            self.server.config().scopes.require(name)?;
            return Err(
                ErrorCode::InvalidScope.because(format!("{name} is beyond what was granted"))
            );
        }
        Ok(Some(scope))
    }
}

impl fmt::Debug for GrantRequest<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GrantRequest").field("client", &self.client).finish_non_exhaustive()
    }
}
