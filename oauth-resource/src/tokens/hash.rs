//! Tokens as the caches know them.

use oauth_core::internal::random_bytes;
use siphasher::sip128::SipHasher13;

/// Makes [`TokenHash`]es under a random key that never leaves the process, so nobody can search for
/// a collision. For a JWT it takes half of SHA-256's time or less, and every request pays it.
pub(super) struct TokenHasher(SipHasher13);

/// 128 bits, which is as hard to guess as a token must be (RFC 6749 10.10).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TokenHash(u128);

impl TokenHasher {
    pub(super) fn new() -> Self {
        Self(SipHasher13::new_with_key(&random_bytes()))
    }

    pub(super) fn hash(&self, token: &[u8]) -> TokenHash {
        TokenHash(self.0.hash(token).as_u128())
    }
}
