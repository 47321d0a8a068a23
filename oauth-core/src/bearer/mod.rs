//! What the server and the bearer layer both know about access tokens.

mod access_token;
mod dpop;
mod revocations;
mod verifier;

pub use access_token::AccessToken;
pub use dpop::DpopProof;
pub use revocations::{RevocationList, Revocations, Revoked};
pub use verifier::{Verifier, VerifyError};

/// Splits an `Authorization` header into its scheme and its credentials, which may be empty.
/// Compare the scheme without regard to case (RFC 9110 11.1).
pub fn parse_authorization(header: &str) -> (&str, &str) {
    let header: &str = header.trim_ascii();
    let (scheme, credentials) = header.split_once([' ', '\t']).unwrap_or((header, ""));
    (scheme, credentials.trim_ascii())
}
