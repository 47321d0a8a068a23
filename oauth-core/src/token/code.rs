use super::TokenResponse;
use crate::crypto::Secret;
use crate::error::{Error, ErrorCode};
use crate::grant::{Binding, Code, Grant};
use crate::host::EventKind;
use crate::opaque::{self, Generated};
use crate::pkce;
use crate::records::Stored;
use crate::server::{GrantRequest, Server};

/// Gives a new grant its code, and with that its key. The caller saves the grant.
pub(crate) fn mint(server: &Server, grant: &mut Stored<Grant>, binding: Binding) -> Secret {
    let redeem_before: u64 = server.now() + server.config().lifetimes.code.as_secs();
    let Generated { token, key } = opaque::CODE.generate(server.records());
    (grant.key, grant.value.code) = (key, Some(Code { redeem_before, binding }));
    grant.keep_until(redeem_before);
    token
}

pub(super) async fn redeem(request: &GrantRequest<'_>) -> Result<TokenResponse, Error> {
    let (server, params) = (request.server, request.params);
    let refuse = |why: &str| ErrorCode::InvalidGrant.because(why);
    let unknown = || refuse("the code is unknown, expired, revoked or another client's");
    let (redirect_uri, verifier) = (params.get("redirect_uri")?, params.get("code_verifier")?);
    let key: String = opaque::CODE.key_of(params.require("code")?).ok_or_else(unknown)?;
    let mut grant: Stored<Grant> = (server.records().load::<Grant>(&key).await?)
        .filter(|grant| request.client.is(&grant.value.client))
        .ok_or_else(unknown)?;
    let code: &mut Code = grant.value.code.as_mut().ok_or_else(unknown)?;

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
    let nonce: Option<String> = code.binding.nonce.take();
    let access = request.access_within(&grant.value, grant.value.scope.clone())?;
    let response = request.issue_first(grant, access, nonce.as_deref()).await?;
    response.ok_or_else(|| refuse("the code was already used"))
}
