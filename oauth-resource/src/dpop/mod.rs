//! Proof of possession at the API (RFC 9449 7).

mod nonces;
mod spent;

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::request::Parts;
use http::{Extensions, Uri};
use oauth_core::internal::{DpopProof, random_text, unix_seconds};
use oauth_core::{ConfigError, Secret};

use self::nonces::Nonces;
use self::spent::SpentProofs;
use crate::config::base_url;
use crate::refusal::Refusal;
use crate::refusal::RefusalKind::{InvalidDpopProof, InvalidToken};
use crate::tokens::Source;

const MAX_PROOF_LENGTH: usize = 8 * 1024;

type FindUri = fn(&Extensions) -> Option<&Uri>;

/// The settings for DPoP-bound tokens.
///
/// ```
/// use oauth_resource::{BearerLayer, Dpop, RemoteServer};
///
/// let verifier = RemoteServer::new("https://login.example").jwt("https://api.example")?;
/// let layer = BearerLayer::new(verifier).dpop(Dpop::new("https://api.example")?.nonces());
/// # Ok::<(), oauth_resource::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Dpop {
    public_url: String,
    original_uri: FindUri,
    required: bool,
    nonces: Option<Nonces>,
    spent: Arc<SpentProofs>,
}

impl Dpop {
    /// A proof's `htu` must be `public_url` followed by the path that the layer sees. So give the
    /// API's origin, with any prefix that a proxy or axum's `nest` strips before the layer.
    pub fn new(public_url: &str) -> Result<Self, ConfigError> {
        let url = base_url("public_url", public_url)?;
        Ok(Self {
            public_url: url.as_str().trim_end_matches('/').to_owned(),
            original_uri: |_| None,
            required: false,
            nonces: None,
            spent: Arc::new(SpentProofs::new(500_000)),
        })
    }

    /// Takes the path from a request extension, which is right under any nesting.
    ///
    /// ```
    /// # struct OriginalUri(http::Uri);
    /// let dpop = oauth_resource::Dpop::new("https://api.example")?
    ///     .original_uri(|extensions| extensions.get().map(|OriginalUri(uri)| uri));
    /// # Ok::<(), oauth_resource::ConfigError>(())
    /// ```
    pub fn original_uri(self, find: fn(&Extensions) -> Option<&Uri>) -> Self {
        Self { original_uri: find, ..self }
    }

    /// Refuses plain bearer tokens.
    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    /// Requires a recent nonce of this process in each proof (RFC 9449 9).
    pub fn nonces(self) -> Self {
        Self { nonces: Some(Nonces::new(random_text::<32>().into())), ..self }
    }

    /// Like [`nonces`](Self::nonces), for instances that accept each other's. They share `key`,
    /// which has at least 32 bytes.
    pub fn nonces_with_key(self, key: impl Into<Secret>) -> Result<Self, ConfigError> {
        let key: Secret = key.into();
        if key.expose().len() < 32 {
            return Err(ConfigError::new("nonces_with_key", "it must have at least 32 bytes"));
        }
        Ok(Self { nonces: Some(Nonces::new(key)), ..self })
    }

    /// How many proofs this process remembers, for a minute or two each, when the verifier has no
    /// shared memory. The default is 500,000. While it is full, new proofs get 503.
    pub fn replay_capacity(self, proofs: usize) -> Self {
        Self { spent: Arc::new(SpentProofs::new(proofs)), ..self }
    }

    pub(crate) fn is_required(&self) -> bool {
        self.required
    }

    /// Checks all but replay. Gives the proof, and the nonce to use next if that has changed.
    pub(crate) fn check(
        &self,
        request: &Parts,
        token: &str,
        thumbprint: &str,
        now: SystemTime,
    ) -> Result<(DpopProof, Option<String>), Refusal> {
        let now: u64 = unix_seconds(now);
        let uri: &Uri = (self.original_uri)(&request.extensions).unwrap_or(&request.uri);
        let url: String = format!("{}{}", self.public_url, uri.path());
        let method: &str = request.method.as_str();
        let proof = DpopProof::verify(only_proof(request)?, method, &url, Some(token), now)
            .map_err(|why| InvalidDpopProof.because(format!("the DPoP proof is refused: {why}")))?;
        if proof.thumbprint != thumbprint {
            return Err(InvalidToken.because("the token is bound to another key than the proof's"));
        }
        let next_nonce: Option<String> = match &self.nonces {
            Some(nonces) => nonces.check(proof.nonce.as_deref(), now)?,
            None => None,
        };
        Ok((proof, next_nonce))
    }

    pub(crate) async fn spend(&self, proof: &DpopProof, source: &Source) -> Result<(), Refusal> {
        let expires_at: SystemTime = UNIX_EPOCH + Duration::from_secs(proof.expires_at);
        let shared = source.verifier.spend_proof(&proof.replay_id, expires_at).await;
        let is_new: bool = match shared.map_err(Refusal::unavailable)? {
            Some(is_new) => is_new,
            None => self.spent.spend(proof, unix_seconds(source.now()))?,
        };
        // A proof that expired while it was being checked may have been forgotten already.
        if !is_new || expires_at <= source.now() {
            return Err(InvalidDpopProof.because("the DPoP proof is spent; make one per request"));
        }
        Ok(())
    }
}

fn only_proof(request: &Parts) -> Result<&str, Refusal> {
    let mut headers = request.headers.get_all("dpop").iter();
    let problem: &str = match (headers.next(), headers.next()) {
        (None, _) => "the DPoP header is missing",
        (Some(_), Some(_)) => "send only one DPoP header",
        (Some(proof), None) if proof.len() > MAX_PROOF_LENGTH => "the DPoP proof is over 8 KiB",
        (Some(proof), None) => match proof.to_str() {
            Ok(proof) => return Ok(proof.trim_ascii()),
            Err(_) => "the DPoP proof is not a JWT",
        },
    };
    Err(InvalidDpopProof.because(problem))
}
