//! Proof Key for Code Exchange (RFC 7636).

use serde::{Deserialize, Serialize};

use crate::config::Profile;
use crate::crypto::{same_bytes, sha256_text};
use crate::error::{Error, ErrorCode};
use crate::params::Params;

/// An S256 challenge. A plain one is the verifier itself, so it is hashed and kept as S256.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Challenge(String);

impl Challenge {
    pub(crate) fn parse(params: &Params, profile: Profile) -> Result<Option<Self>, Error> {
        let refuse = |why: &str| Err(ErrorCode::InvalidRequest.because(why));
        let method: Option<&str> = params.get("code_challenge_method")?;
        let Some(challenge) = params.get("code_challenge")? else {
            return if method.is_some() {
                refuse("code_challenge_method needs a code_challenge")
            } else {
                Ok(None)
            };
        };
        match method.unwrap_or("plain") {
            method if !methods(profile).contains(&method) => {
                refuse(&format!("code_challenge_method must be {}", methods(profile).join(" or ")))
            }
            "plain" if is_well_formed(challenge) => Ok(Some(Self(sha256_text(challenge)))),
            "plain" => refuse("code_challenge must be 43 to 128 letters, digits or -._~"),
            _ if is_well_formed(challenge) && challenge.len() == 43 => {
                Ok(Some(Self(challenge.to_owned())))
            }
            _ => refuse("code_challenge must be a SHA-256 hash in base64url without padding"),
        }
    }
}

pub(crate) fn methods(profile: Profile) -> &'static [&'static str] {
    match profile {
        Profile::Rfc9700 => &["S256"],
        Profile::Rfc6749 => &["S256", "plain"],
    }
}

pub(crate) fn verify(challenge: Option<&Challenge>, verifier: Option<&str>) -> Result<(), Error> {
    let why: &str = match (challenge, verifier) {
        (None, None) => return Ok(()),
        // RFC 9700 4.8.2: the challenge may have been stripped on the way.
        (None, Some(_)) => {
            "code_verifier was sent, but the authorization request had no code_challenge"
        }
        (Some(_), None) => "code_verifier is required for this code",
        (Some(_), Some(verifier)) if !is_well_formed(verifier) => {
            "code_verifier must be 43 to 128 letters, digits or -._~"
        }
        (Some(Challenge(hash)), Some(verifier)) => {
            match same_bytes(hash.as_bytes(), sha256_text(verifier).as_bytes()) {
                true => return Ok(()),
                false => "code_verifier does not match the code_challenge",
            }
        }
    };
    Err(ErrorCode::InvalidGrant.because(why))
}

fn is_well_formed(text: &str) -> bool {
    (43..=128).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}
