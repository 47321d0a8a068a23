//! DPoP (RFC 9449) at the server's own endpoints.

use crate::bearer::DpopProof;
use crate::config::Endpoint;
use crate::error::{Error, ErrorCode};
use crate::server::Server;

/// A nonce is good in its own window and the next.
const NONCE_WINDOW: u64 = 120;

/// Checks a request's proof, if it has one and DPoP is on. The caller then spends it.
pub(crate) async fn check(
    server: &Server,
    header: Option<&str>,
    method: &str,
    endpoint: Endpoint,
    access_token: Option<&str>,
) -> Result<Option<DpopProof>, Error> {
    let config = server.config();
    let Some(header) = header.filter(|_| config.features.dpop) else { return Ok(None) };
    if header.len() > config.limits.token {
        return Err(invalid(&format!("it is longer than {} bytes", config.limits.token)));
    }
    let proof =
        DpopProof::verify(header, method, &config.issuer.url(endpoint), access_token, server.now())
            .map_err(|why| invalid(&why.to_string()))?;
    if config.features.dpop_nonces {
        let window: u64 = server.now() / NONCE_WINDOW;
        // The next window too, since the instance that gave the nonce may be a moment ahead.
        for window in [window, window.saturating_sub(1), (server.now() + 5) / NONCE_WINDOW] {
            if proof.nonce == Some(nonce_for(server, window).await?) {
                return Ok(Some(proof));
            }
        }
        return Err(ErrorCode::UseDpopNonce
            .because("put the DPoP-Nonce header's value in the proof's nonce"));
    }
    Ok(Some(proof))
}

pub(crate) async fn spend(server: &Server, proof: &DpopProof) -> Result<(), Error> {
    match server.records().spend(&proof.replay_id, proof.expires_at).await? {
        true => Ok(()),
        false => Err(invalid("its jti has been used before")),
    }
}

/// The value for a `DPoP-Nonce` header, if nonces are required.
pub async fn current_nonce(server: &Server) -> Result<Option<String>, Error> {
    match server.config().features.dpop_nonces {
        true => nonce_for(server, server.now() / NONCE_WINDOW).await.map(Some),
        false => Ok(None),
    }
}

async fn nonce_for(server: &Server, window: u64) -> Result<String, Error> {
    Ok(server.keys().current().await?.derive(&["dpop nonce", &window.to_string()]))
}

fn invalid(why: &str) -> Error {
    ErrorCode::InvalidDpopProof.because(format!("the DPoP proof is not valid: {why}"))
}
