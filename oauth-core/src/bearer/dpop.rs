use url::Url;

use crate::crypto::sha256_text;
use crate::jose::{CLOCK_SKEW, JoseError, Jws, PublicKey};

/// A DPoP proof that has passed the checks of RFC 9449 4.3, replay and nonce aside.
#[derive(Debug)]
pub struct DpopProof {
    /// The RFC 7638 thumbprint of the key that signed it.
    pub thumbprint: String,
    /// The same for every use of this proof.
    pub replay_id: String,
    /// The Unix time from which the proof is too old to pass again.
    pub expires_at: u64,
    /// The nonce it carries.
    pub nonce: Option<String>,
}

impl DpopProof {
    /// What a proof may be signed with, as a challenge's `algs` lists it (RFC 9449 7.1).
    pub const ALGORITHMS: &str = "ES256 ES384 EdDSA Ed25519 PS256 PS384 PS512 RS256 RS384 RS512";

    /// Checks `proof` against the request that it came with. `url` must come from configuration,
    /// never from the request's headers.
    pub fn verify(
        proof: &str,
        method: &str,
        url: &str,
        access_token: Option<&str>,
        now: u64,
    ) -> Result<Self, JoseError> {
        let jws = Jws::parse(proof)?;
        if !jws.has_type("dpop+jwt") {
            return Err("its typ header must be dpop+jwt".into());
        }
        let key = PublicKey::from_jwk(jws.header("jwk").ok_or("it has no jwk header")?)?;
        let claims = jws.verify_with(&key)?;

        let jti: &str = claims.text("jti").ok_or("it has no jti")?;
        if claims.text("htm") != Some(method) {
            return Err(format!("its htm must be {method}").into());
        }
        if !claims.text("htu").is_some_and(|htu| same_resource(htu, url)) {
            return Err(format!("its htu must be {url}").into());
        }
        let issued_at: u64 = claims.time("iat")?.ok_or("it has no iat")?;
        if issued_at.abs_diff(now) > CLOCK_SKEW {
            return Err(format!("its iat must be within {CLOCK_SKEW} seconds of now").into());
        }
        if access_token.is_some_and(|token| claims.text("ath") != Some(&sha256_text(token))) {
            return Err("its ath must be the hash of the access token".into());
        }

        let thumbprint: String = key.thumbprint();
        Ok(Self {
            replay_id: sha256_text(&format!("dpop {thumbprint} {jti}")),
            thumbprint,
            expires_at: issued_at + CLOCK_SKEW + 1,
            nonce: claims.text("nonce").map(str::to_owned),
        })
    }
}

/// Compares normalised URLs without their query and fragment (RFC 9449 4.3).
fn same_resource(a: &str, b: &str) -> bool {
    let normalise = |text: &str| -> Option<Url> {
        let mut url = Url::parse(text).ok()?;
        url.set_query(None);
        url.set_fragment(None);
        Some(url)
    };
    normalise(a).is_some_and(|a| Some(a) == normalise(b))
}
