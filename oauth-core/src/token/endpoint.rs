use super::{TokenResponse, code, device_code, dpop, refresh};
use crate::bearer::DpopProof;
use crate::client::Client;
use crate::config::{self, Endpoint};
use crate::error::{Error, ErrorCode};
use crate::host::EventKind;
use crate::server::{ClientRequest, GrantRequest, Server};

/// The token endpoint.
pub async fn token(server: &Server, request: ClientRequest<'_>) -> Result<TokenResponse, Error> {
    let grant_type: &str = request.params.require("grant_type")?;
    if grant_type == config::IMPLICIT || !server.config().offers_grant(grant_type) {
        return Err(ErrorCode::UnsupportedGrantType
            .because(format!("{grant_type} is not a grant type of this token endpoint")));
    }
    // Before authentication, so that asking for a nonce does not spend a client assertion.
    let proof: Option<DpopProof> =
        dpop::check(server, request.dpop, "POST", Endpoint::Token, None).await?;
    let client: Client = request.authenticate(server).await?;
    client.require_grant(grant_type)?;
    if proof.is_none() && client.registered().dpop_bound_access_tokens == Some(true) {
        return Err(ErrorCode::InvalidDpopProof
            .because("the client registered for DPoP, so it must send a proof"));
    }

    let began: u64 = server.records().millis();
    let request = GrantRequest { server, client, params: request.params, proof, began };
    let extension = server.0.extension_grants.iter().find(|grant| grant.grant_type() == grant_type);
    // Boxed, so that one request does not carry the state of every grant type.
    let response: TokenResponse = match (extension, grant_type) {
        (Some(extension), _) => extension.approve(&request).await?.fulfil(&request).await?,
        (None, config::AUTHORIZATION_CODE) => Box::pin(code::redeem(&request)).await?,
        (None, config::REFRESH_TOKEN) => Box::pin(refresh::redeem(&request)).await?,
        (None, _) => Box::pin(device_code::redeem(&request)).await?,
    };
    server.emit(EventKind::TokenIssued, Some(request.client.id()), response.subject.as_deref());
    Ok(response)
}
