//! Tokens as the caches know them.

use std::hash::{BuildHasherDefault, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};

use oauth_core::internal::random_bytes;
use siphasher::sip128::SipHasher13;

const SIGHTINGS: usize = 1 << 14;

/// Makes [`TokenHash`]es under a random key that never leaves the process, so nobody can search for
/// a collision. For a JWT it takes half of SHA-256's time or less, and every request pays it.
pub(super) struct TokenHasher(SipHasher13);

/// 128 bits, which is as hard to guess as a token must be (RFC 6749 10.10).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct TokenHash(u128);

impl TokenHasher {
    pub(super) fn new() -> Self {
        Self(SipHasher13::new_with_key(&random_bytes()))
    }

    pub(super) fn hash(&self, token: &[u8]) -> TokenHash {
        TokenHash(self.0.hash(token).as_u128())
    }
}

impl TokenHash {
    fn prefix(&self) -> u64 {
        self.0 as u64
    }
}

impl Hash for TokenHash {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.prefix());
    }
}

/// Hashing a digest again would add nothing but time.
pub(super) type AlreadyHashed = BuildHasherDefault<Unchanged>;

#[derive(Default)]
pub(super) struct Unchanged(u64);

impl Hasher for Unchanged {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.0 = self.0.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u64(&mut self, value: u64) {
        self.0 = value;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// A rough memory of recent tokens. Forgetting one only puts off its caching.
pub(super) struct Sightings(Box<[AtomicU64]>);

impl Sightings {
    pub(super) fn new() -> Self {
        Self((0..SIGHTINGS).map(|_| AtomicU64::new(0)).collect())
    }

    /// Notes the token, and says whether it was noted before.
    pub(super) fn is_repeat(&self, token: &TokenHash) -> bool {
        let mark: u64 = token.prefix();
        self.0[mark as usize % SIGHTINGS].swap(mark, Ordering::Relaxed) == mark
    }
}
