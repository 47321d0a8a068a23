use std::sync::Arc;

use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::Sealer;
use super::keyring::{Entry, Keyring, Role};
use crate::crypto::hmac_sha256;
use crate::error::Error;
use crate::jose::{KeySet, PrivateKey, PublicKey, SigningAlgorithm};

/// The key ring, opened and parsed.
pub(crate) struct KeySnapshot {
    salt: Zeroizing<Vec<u8>>,
    /// Newest first.
    keys: Vec<(Entry, Arc<PrivateKey>)>,
    signers: Vec<Value>,
    pub(crate) jwks: Arc<str>,
}

impl KeySnapshot {
    /// Keys that `previous` has parsed are reused.
    pub(super) fn open(
        mut keyring: Keyring,
        sealer: &Sealer,
        previous: Option<&Self>,
        now: u64,
    ) -> Result<Self, Error> {
        let salt = keyring.salt(sealer)?;
        keyring.prune(now);
        let mut keys: Vec<(Entry, Arc<PrivateKey>)> = Vec::new();
        for entry in keyring.entries.into_iter().rev() {
            let mut parsed = previous.into_iter().flat_map(|snapshot| &snapshot.keys);
            let same = |old: &Entry| old.id() == entry.id() && old.active_from == entry.active_from;
            let key: Arc<PrivateKey> = match parsed.find(|(old, _)| same(old)) {
                Some((_, key)) => key.clone(),
                None => Arc::new(entry.open(sealer)?),
            };
            keys.push((entry, key));
        }
        // A replaced encryption key still decrypts, but clients should stop choosing it.
        let published = keys
            .iter()
            .filter(|(e, _)| !e.role.encrypts || e.replaced_at.is_none_or(|at| now < at));
        let jwks: Vec<Value> =
            published.map(|(entry, key)| key.public_key(entry.role.encrypts).to_jwk()).collect();
        let jwks: Arc<str> = json!({ "keys": jwks }).to_string().into();
        Ok(Self { salt, keys, signers: keyring.signers, jwks })
    }

    /// The keys with this id that have signed for this server, published or no longer.
    pub(crate) fn signers(&self, id: &str) -> KeySet {
        let named = self.signers.iter().filter(|jwk| jwk["kid"] == id);
        KeySet { keys: named.filter_map(|jwk| PublicKey::from_jwk(jwk).ok()).collect() }
    }

    /// A value that only this server can compute, the same on every instance and after a restart.
    pub(crate) fn derive(&self, parts: &[&str]) -> String {
        hmac_sha256(&self.salt, parts)
    }

    pub(super) fn signing(
        &self,
        alg: SigningAlgorithm,
        now: u64,
    ) -> Result<&Arc<PrivateKey>, Error> {
        let role: Option<Role> = alg.key_type().map(Role::signing);
        let mut candidates = self.keys.iter().filter(|(entry, _)| Some(entry.role) == role);
        // The oldest stands in when this instance's clock is behind the one that made the keys.
        let oldest = candidates.clone().next_back();
        let key = candidates.find(|(entry, _)| entry.active_from <= now).or(oldest);
        key.map(|(_, key)| key).ok_or_else(|| Error::unavailable(format!("no key can sign {alg}")))
    }

    pub(super) fn decrypting(&self) -> impl Iterator<Item = &PrivateKey> {
        self.keys.iter().filter(|(entry, _)| entry.role.encrypts).map(|(_, key)| &**key)
    }
}
