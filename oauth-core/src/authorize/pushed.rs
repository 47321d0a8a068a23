//! Pushed authorization requests (RFC 9126).

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::request::{Delivery, Request};
use super::request_object::effective_params;
use crate::client::Client;
use crate::config::Endpoint;
use crate::error::{Error, ErrorCode};
use crate::opaque::{Generated, PUSHED_REQUEST};
use crate::records::{Payload, Stored};
use crate::server::{ClientRequest, Server};
use crate::token::dpop;

#[derive(Serialize, Deserialize)]
pub(super) struct Pushed {
    request: Request,
    /// The record outlives this time if a user is already signing in or consenting.
    open_before: u64,
}

impl Payload for Pushed {
    const KIND: &'static str = "pushed_request";
}

/// The PAR endpoint.
pub async fn push(server: &Server, pushed: ClientRequest<'_>) -> Result<Value, Error> {
    let proof =
        dpop::check(server, pushed.dpop, "POST", Endpoint::PushedAuthorization, None).await?;
    let client: Client = pushed.authenticate(server).await?;
    if pushed.params.get("request_uri")?.is_some() {
        return Err(ErrorCode::InvalidRequest.because("request_uri cannot itself be pushed"));
    }
    let params = effective_params(server, &client, pushed.params).await?;
    let mut request =
        Request::validate(server, &client, &params).await.map_err(|refusal| refusal.error)?;
    if client.is_stranger() {
        server.admit_anonymous(&request)?;
    }

    let Generated { token, key } = PUSHED_REQUEST.generate(server.records());
    if let Delivery::Redirect(redirect) = &mut request.delivery {
        redirect.pushed = Some(key.clone());
        if let Some(proof) = proof {
            // RFC 9449 10.1.
            if *redirect.binding.dpop_key.get_or_insert_with(|| proof.thumbprint.clone())
                != proof.thumbprint
            {
                return Err(ErrorCode::InvalidDpopProof
                    .because("dpop_jkt is not the thumbprint of the proof's key"));
            }
            dpop::spend(server, &proof).await?;
        }
    }
    let expires_in: u64 = server.config().lifetimes.pushed_request.as_secs();
    let open_before: u64 = server.now() + expires_in;
    let mut stored = Stored::new(key, Pushed { request, open_before }, Some(open_before));
    server.records().create(&mut stored).await?;
    Ok(json!({ "request_uri": token.expose(), "expires_in": expires_in }))
}

pub(super) fn is_reference(server: &Server, request_uri: &str) -> bool {
    server.config().features.pushed_requests && request_uri.starts_with(PUSHED_REQUEST.0)
}

/// RFC 9126 4: opening does not spend it, so that a reload works, but only until it expires.
pub(super) async fn open(
    server: &Server,
    client: &Client,
    request_uri: &str,
) -> Result<Request, Error> {
    let key: String = PUSHED_REQUEST.key_of(request_uri).ok_or_else(unusable)?;
    let mut stored: Stored<Pushed> = (server.records().load::<Pushed>(&key).await?)
        .filter(|stored| client.is(&stored.value.request.client))
        .filter(|stored| server.now() < stored.value.open_before)
        .ok_or_else(unusable)?;
    if stored.last_used.is_none() {
        // The response spends it, so it must last for as long as any opener may take.
        let longest: u64 = server.config().lifetimes.pending_request.as_secs();
        stored.last_used = Some(server.now());
        stored.keep_until(stored.value.open_before + longest);
        server.records().save(&mut stored).await?;
    }
    Ok(stored.value.request)
}

pub(super) fn unusable() -> Error {
    ErrorCode::InvalidRequestUri
        .because("request_uri is unknown, expired, used or another client's")
}
