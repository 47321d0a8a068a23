//! Minting a grant's tokens, for every grant type that has a user.

use serde::{Deserialize, Serialize, Serializer};

use super::access::{AccessRecord, Minted};
use super::dpop;
use super::id_token::IdToken;
use crate::config::{self, OFFLINE_ACCESS, OPENID};
use crate::crypto::Secret;
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::jose::Object;
use crate::opaque::{self, Generated};
use crate::records::{Payload, Stored};
use crate::scope::Scope;
use crate::server::GrantRequest;

/// A successful answer of the token endpoint.
#[derive(Serialize)]
pub struct TokenResponse {
    #[serde(serialize_with = "expose")]
    access_token: Secret,
    token_type: &'static str,
    expires_in: u64,
    #[serde(skip_serializing_if = "Scope::is_empty")]
    scope: Scope,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<String>,
    #[serde(flatten)]
    pub(super) extra: Object,
    #[serde(skip)]
    pub(super) subject: Option<String>,
}

fn expose<S: Serializer>(secret: &Secret, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(secret.expose())
}

#[derive(Serialize, Deserialize)]
pub(super) struct RefreshRecord {
    pub(super) grant: String,
    pub(super) generation: u64,
    pub(super) issued_at: u64,
    /// The thumbprint of the DPoP key to which it is bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) key: Option<String>,
}

impl Payload for RefreshRecord {
    const KIND: &'static str = "refresh_token";
}

impl GrantRequest<'_> {
    /// A token for `scope` of the grant, meant for the `resource`s that the request names.
    pub(super) fn access_within(
        &self,
        grant: &Grant,
        scope: Scope,
    ) -> Result<Box<AccessRecord>, Error> {
        let requested: Vec<String> = self.server.config().requested_resources(self.params)?;
        if let Some(other) = requested.iter().find(|resource| !grant.audiences.contains(resource)) {
            return Err(
                ErrorCode::InvalidTarget.because(format!("the user did not authorize {other}"))
            );
        }
        let audiences = if requested.is_empty() { grant.audiences.clone() } else { requested };
        Ok(AccessRecord::new(self.server, &self.client, scope, audiences))
    }

    pub(super) async fn issue_access_token(
        &self,
        mut access: Box<AccessRecord>,
    ) -> Result<TokenResponse, Error> {
        // Only now that the grant is known to be good, so that strangers cannot fill the store.
        if let Some(proof) = &self.proof {
            Box::pin(dpop::spend(self.server, proof)).await?;
            access.key = Some(proof.thumbprint.clone());
        }
        let (scope, subject) =
            (access.scope.clone(), access.user.as_ref().map(|user| user.subject.clone()));
        let Minted { token, token_type, expires_in } =
            access.mint(self.server, &self.client).await?;
        let (refresh_token, id_token, extra) = (None, None, Object::new());
        Ok(TokenResponse {
            access_token: token,
            token_type,
            expires_in,
            scope,
            refresh_token,
            id_token,
            extra,
            subject,
        })
    }

    /// Stores tokens of the grant's generation. They work once the caller has saved the grant, so
    /// a failure until then costs the client only a retry.
    pub(super) async fn issue(
        &self,
        grant: &mut Stored<Grant>,
        access: Box<AccessRecord>,
        nonce: Option<&str>,
    ) -> Result<TokenResponse, Error> {
        let account: Object = self.account(&grant.value.user.subject).await?;
        let access: Box<AccessRecord> = access.under(grant, self.server.config());
        // Together, so that the two rows can share a commit.
        let (mut response, refresh_token) =
            tokio::try_join!(self.issue_access_token(access), self.issue_refresh_token(grant))?;
        response.refresh_token = refresh_token;
        if response.scope.contains(OPENID) {
            let access_token: Option<&str> = Some(response.access_token.expose());
            let id_token = IdToken {
                client: &self.client,
                grant: &grant.value,
                account: &account,
                nonce,
                access_token,
                code: None,
            };
            response.id_token = Some(id_token.mint(self.server).await?);
        }
        Ok(response)
    }

    /// Issues a grant's first tokens. Of any number of racers, one gets them and the rest `None`.
    pub(super) async fn issue_first(
        &self,
        mut grant: Stored<Grant>,
        access: Box<AccessRecord>,
        nonce: Option<&str>,
    ) -> Result<Option<TokenResponse>, Error> {
        (grant.value.generation, grant.value.rotated_at) = (1, self.server.now());
        let response: TokenResponse = self.issue(&mut grant, access, nonce).await?;
        Ok(self.server.records().save(&mut grant).await?.then_some(response))
    }

    pub(super) async fn account(&self, subject: &str) -> Result<Object, Error> {
        let account: Option<Object> = self.server.account(subject).await?;
        account
            .ok_or_else(|| ErrorCode::InvalidGrant.because("the user's account no longer exists"))
    }

    /// A code or refresh token that is bound to a key works only with a proof by that key.
    pub(super) fn require_key(&self, thumbprint: Option<&str>) -> Result<(), Error> {
        match thumbprint {
            Some(bound) if self.proof_thumbprint() != Some(bound) => Err(ErrorCode::InvalidGrant
                .because("the grant is bound to a DPoP key; send a proof by that key")),
            _ => Ok(()),
        }
    }

    async fn issue_refresh_token(
        &self,
        grant: &mut Stored<Grant>,
    ) -> Result<Option<String>, Error> {
        let scope: &Scope = &grant.value.scope;
        let is_online_only: bool = grant.value.offline_refused
            || (scope.contains(OPENID) && !scope.contains(OFFLINE_ACCESS));
        if is_online_only || !self.client.registered().has_grant(config::REFRESH_TOKEN) {
            return Ok(None);
        }
        let (now, lifetimes) = (self.server.now(), &self.server.config().lifetimes);
        let expires_at: u64 = now + lifetimes.refresh_token.as_secs();
        grant.keep_until(expires_at + lifetimes.refresh_grace.as_secs() + 1);
        let record = RefreshRecord {
            grant: grant.key.clone(),
            generation: grant.value.generation,
            issued_at: now,
            // RFC 9449 5: a confidential client's is already bound, by its credentials.
            key: self
                .proof_thumbprint()
                .filter(|_| !self.client.is_confidential())
                .map(str::to_owned),
        };
        let Generated { token, key } = opaque::REFRESH.generate(self.server.records());
        self.server.records().create(&mut Stored::new(key, record, Some(expires_at))).await?;
        Ok(Some(token.expose().to_owned()))
    }
}
