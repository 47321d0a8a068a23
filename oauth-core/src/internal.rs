//! What the crates of this family share. It is not a public API and may change in any version.
#![doc(hidden)]

pub use crate::bearer::{DpopProof, RevocationList, parse_authorization};
pub use crate::clock::unix_seconds;
pub use crate::crypto::{base64url, hmac_sha256, random_text, sha256};
pub use crate::error::legal_description;
pub use crate::jose::{Claims, Expected, JoseError, Jws, KeySet};
