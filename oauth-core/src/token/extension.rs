use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use serde_json::{Map, Value};

use super::Approval;
use crate::bearer::DpopProof;
use crate::client::Client;
use crate::crypto::sha256_text;
use crate::error::{Error, ErrorCode};
use crate::jose::{Claims, JoseError, Jws, KeySet};
use crate::params::Params;
use crate::scope::Scope;
use crate::server::Server;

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
    pub(super) server: &'a Server,
    pub(super) client: Client,
    pub(super) params: &'a Params,
    pub(super) proof: Option<DpopProof>,
    /// In milliseconds.
    pub(super) began: u64,
}

/// The keys with which an assertion's issuer signs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum AssertionKeys {
    /// The requesting client's own keys or secret.
    Client,
    /// A JWK set.
    Jwks(Value),
    /// The URL of a JWK set, which is fetched under the outbound rules and cached.
    JwksUri(String),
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

    /// The thumbprint of the key that signed the request's DPoP proof.
    pub fn proof_thumbprint(&self) -> Option<&str> {
        self.proof.as_ref().map(|proof| proof.thumbprint.as_str())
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

    /// The `iss` that a JWT claims. It is not verified: use it only to choose the keys.
    pub fn claimed_issuer(&self, assertion: &str) -> Result<String, Error> {
        let jws: Jws<'_> = self.parse(assertion)?;
        Ok(jws.unverified("iss").ok_or_else(|| invalid("it has no iss".into()))?.to_owned())
    }

    /// Verifies a JWT as RFC 7523 section 3 requires, spends it, and returns its claims.
    pub async fn verify_assertion(
        &self,
        assertion: &str,
        keys: &AssertionKeys,
    ) -> Result<Map<String, Value>, Error> {
        let (server, jws, issuer) =
            (self.server, self.parse(assertion)?, self.claimed_issuer(assertion)?);
        let claims: Claims = match keys {
            AssertionKeys::Client => self.client.verify(server, jws).await,
            AssertionKeys::Jwks(set) => {
                jws.verify(&KeySet::from_json(set).map_err(Error::unavailable)?)
            }
            AssertionKeys::JwksUri(url) => {
                let keys: Arc<KeySet> = (server
                    .0
                    .outbound
                    .keys(url, server.now(), |keys| jws.is_signed_by(keys))
                    .await)
                    .ok_or_else(|| Error::unavailable(format!("{url} could not be fetched")))?;
                jws.verify(&keys)
            }
        }
        .map_err(invalid)?;
        let expires_at: u64 = server.check_assertion(&claims, &issuer).map_err(invalid)?;
        claims.text("sub").ok_or_else(|| invalid("it has no sub".into()))?;
        // Without a jti, the signed part identifies it: a signature can be altered and still hold.
        let signed_part: &str = assertion.rsplit_once('.').map_or(assertion, |(signed, _)| signed);
        let id: String = claims.text("jti").map_or_else(|| sha256_text(signed_part), str::to_owned);
        match server.spend_assertion(&issuer, &id, expires_at).await? {
            true => Ok(claims.into_object()),
            false => Err(invalid("it has been used before".into())),
        }
    }

    /// The request's `scope`, which must not go beyond `most`.
    pub(super) fn scope_within(&self, most: &Scope) -> Result<Option<Scope>, Error> {
        let Some(scope) = self.params.get("scope")?.map(Scope::from) else { return Ok(None) };
        if let Some(name) = scope.iter().find(|name| !most.contains(name)) {
            self.server.config().scopes.require(name)?;
            return Err(
                ErrorCode::InvalidScope.because(format!("{name} is beyond what was granted"))
            );
        }
        Ok(Some(scope))
    }

    fn parse<'t>(&self, assertion: &'t str) -> Result<Jws<'t>, Error> {
        self.server.config().limits.check_token("assertion", assertion)?;
        let jws: Jws<'t> = Jws::parse(assertion).map_err(invalid)?;
        // A request object passes through the browser, so it must never serve as a grant.
        match jws.has_type("oauth-authz-req+jwt") || jws.unverified("response_type").is_some() {
            true => Err(invalid("it is a request object".into())),
            false => Ok(jws),
        }
    }
}

impl fmt::Debug for GrantRequest<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GrantRequest").field("client", &self.client).finish_non_exhaustive()
    }
}

fn invalid(why: JoseError) -> Error {
    ErrorCode::InvalidGrant.because(format!("the assertion is not valid: {why}"))
}
