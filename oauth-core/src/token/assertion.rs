//! JWTs that serve as grants (RFC 7523 section 3).

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::crypto::sha256_text;
use crate::error::{Error, ErrorCode};
use crate::jose::{Claims, JoseError, Jws, KeySet};
use crate::server::GrantRequest;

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

    fn parse<'t>(&self, assertion: &'t str) -> Result<Jws<'t>, Error> {
        (self.server.config().limits.check_token("assertion", assertion))
            .map_err(|error| ErrorCode::InvalidGrant.because(error.description()))?;
        let jws: Jws<'t> = Jws::parse(assertion).map_err(invalid)?;
        // A request object passes through the browser, so it must never serve as a grant.
        match jws.has_type("oauth-authz-req+jwt") || jws.unverified("response_type").is_some() {
            true => Err(invalid("it is a request object".into())),
            false => Ok(jws),
        }
    }
}

fn invalid(why: JoseError) -> Error {
    ErrorCode::InvalidGrant.because(format!("the assertion is not valid: {why}"))
}
