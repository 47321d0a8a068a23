use serde::{Deserialize, Serialize};

use super::TokenResponse;
use crate::crypto::Secret;
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::host::EventKind;
use crate::opaque::{self, Generated};
use crate::pkce::{self, Challenge};
use crate::records::{Payload, Stored};
use crate::server::{GrantRequest, Server};

/// What the token request must match.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub(crate) redirect_uri: String,
    /// Whether the authorization request named it (RFC 6749 4.1.3).
    pub(crate) named_redirect_uri: bool,
    pub(crate) challenge: Option<Challenge>,
    pub(crate) dpop_key: Option<String>,
    pub(crate) nonce: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct CodeRecord {
    grant: String,
    redeem_before: u64,
    binding: Binding,
}

impl Payload for CodeRecord {
    const KIND: &'static str = "code";
}

/// The caller saves the grant.
pub(crate) async fn mint(
    server: &Server,
    grant: &mut Stored<Grant>,
    binding: Binding,
) -> Result<Secret, Error> {
    let lifetimes = &server.config().lifetimes;
    let redeem_before: u64 = server.now() + lifetimes.code.as_secs();
    grant.keep_until(redeem_before);
    // The record outlives the code, so that a late replay still revokes what was issued.
    let expires_at: u64 = redeem_before + lifetimes.access_token.as_secs();
    let Generated { token, key } = opaque::CODE.generate(server.records());
    let record = CodeRecord { grant: grant.key.clone(), redeem_before, binding };
    server.records().create(&mut Stored::new(key, record, Some(expires_at))).await?;
    Ok(token)
}

pub(super) async fn redeem(request: &GrantRequest<'_>) -> Result<TokenResponse, Error> {
    let (server, params) = (request.server, request.params);
    let refuse = |why: &str| ErrorCode::InvalidGrant.because(why);
    let unknown = || refuse("the code is unknown, expired, revoked or another client's");
    let (redirect_uri, verifier) = (params.get("redirect_uri")?, params.get("code_verifier")?);
    let key: String = opaque::CODE.key_of(params.require("code")?).ok_or_else(unknown)?;
    let code: CodeRecord = server.records().load(&key).await?.ok_or_else(unknown)?.value;
    let grant: Stored<Grant> = (server.records().load::<Grant>(&code.grant).await?)
        .filter(|grant| request.client.is(&grant.value.client))
        .ok_or_else(unknown)?;

    // All proof of ownership comes first: someone who merely saw the code must not end its tokens.
    let binding: &Binding = &code.binding;
    if redirect_uri.map_or(binding.named_redirect_uri, |uri| uri != binding.redirect_uri) {
        return Err(refuse("redirect_uri must repeat the one in the authorization request"));
    }
    pkce::verify(binding.challenge.as_ref(), verifier)?;
    request.require_key(binding.dpop_key.as_deref())?;

    if grant.value.generation > 0 {
        server.emit(
            EventKind::ReuseDetected,
            Some(request.client.id()),
            Some(&grant.value.user.subject),
        );
        server.revoke_grants(vec![grant]).await?;
        return Err(refuse("the code was already used, so its tokens have been revoked"));
    }
    if server.now() >= code.redeem_before {
        return Err(refuse("the code has expired"));
    }
    let access = request.access_within(&grant.value, grant.value.scope.clone())?;
    let response = request.issue_first(grant, access, binding.nonce.as_deref()).await?;
    response.ok_or_else(|| refuse("the code was already used"))
}
