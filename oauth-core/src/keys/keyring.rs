//! Every key in one record, so that one compare-and-swap settles a race between instances.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Sealed, Sealer};
use crate::crypto::random_bytes;
use crate::error::{Error, ErrorCode};
use crate::jose::{CLOCK_SKEW, KeyType, PrivateKey};
use crate::records::Payload;

pub(super) const KEY: &str = "keyring";
const SALT_PLACE: &str = "key ring";
/// Four signing keys are made at each rotation.
const MOST_SIGNERS: usize = 4 * 32;

/// What a key is for. A newer key with the same role takes over from an older one.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Role {
    pub(super) key_type: KeyType,
    pub(super) encrypts: bool,
}

impl Role {
    pub(super) const ALL: [Self; 6] = [
        Self::signing(KeyType::Rsa),
        Self::signing(KeyType::P256),
        Self::signing(KeyType::P384),
        Self::signing(KeyType::Ed25519),
        Self { key_type: KeyType::Rsa, encrypts: true },
        Self { key_type: KeyType::P256, encrypts: true },
    ];

    pub(super) const fn signing(key_type: KeyType) -> Self {
        Self { key_type, encrypts: false }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Keyring {
    /// Keys pairwise subjects, so it is never rotated.
    salt: Sealed,
    /// Oldest first.
    pub(super) entries: Vec<Entry>,
    /// The public halves of the latest signing keys, oldest first. A client keeps an ID token as a
    /// hint for long after it has expired and its key has gone.
    pub(super) signers: Vec<Value>,
    /// Thumbprints of the keys that were ever imported, so that a restart does not revive one.
    imported: Vec<String>,
    /// The longest life that any instance has given a signed token.
    pub(super) token_lifetime: u64,
}

impl Payload for Keyring {
    const KIND: &'static str = "keyring";
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry {
    id: String,
    pub(super) role: Role,
    pkcs8: Sealed,
    pub(super) active_from: u64,
    pub(super) replaced_at: Option<u64>,
}

impl Keyring {
    pub(super) fn new(sealer: &Sealer) -> Result<Self, Error> {
        let salt: Sealed = sealer.seal(SALT_PLACE, &random_bytes::<32>())?;
        Ok(Self {
            salt,
            entries: Vec::new(),
            signers: Vec::new(),
            imported: Vec::new(),
            token_lifetime: 0,
        })
    }

    pub(super) fn salt(&self, sealer: &Sealer) -> Result<zeroize::Zeroizing<Vec<u8>>, Error> {
        sealer.open(SALT_PLACE, &self.salt)
    }

    pub(super) fn add(
        &mut self,
        sealer: &Sealer,
        role: Role,
        key: &PrivateKey,
        active_from: u64,
    ) -> Result<(), Error> {
        if self.entries.iter().any(|entry| entry.id == key.id()) {
            return Err(ErrorCode::InvalidRequest
                .because(format!("another key already has the id {}", key.id())));
        }
        for entry in self.entries.iter_mut().filter(|entry| entry.role == role) {
            entry.replaced_at.get_or_insert(active_from);
        }
        let pkcs8 = key.to_pkcs8().map_err(Error::unavailable)?;
        let pkcs8: Sealed = sealer.seal(&place(key.id()), &pkcs8)?;
        let id: String = key.id().to_owned();
        self.entries.push(Entry { id, role, pkcs8, active_from, replaced_at: None });
        if !role.encrypts {
            self.signers.push(key.public_key(false).to_jwk());
        }
        let is_retired = |jwk: &Value| self.entries.iter().all(|entry| jwk["kid"] != entry.id);
        if self.signers.len() > MOST_SIGNERS
            && let Some(oldest) = self.signers.iter().position(is_retired)
        {
            self.signers.remove(oldest);
        }
        Ok(())
    }

    /// Adds the host's key, and says whether it was new.
    pub(super) fn import(
        &mut self,
        sealer: &Sealer,
        key: &PrivateKey,
        active_from: u64,
    ) -> Result<bool, Error> {
        let is_new: bool = !self.imported.contains(&key.thumbprint());
        if is_new {
            self.add(sealer, Role::signing(key.key_type()), key, active_from)?;
            self.imported.push(key.thumbprint());
        }
        Ok(is_new)
    }

    /// Forgets the keys whose last token has expired, and says whether there were any.
    pub(super) fn prune(&mut self, now: u64) -> bool {
        let (before, lifetime) = (self.entries.len(), self.token_lifetime + CLOCK_SKEW);
        self.entries.retain(|entry| entry.replaced_at.is_none_or(|at| now < at + lifetime));
        self.entries.len() != before
    }

    pub(super) fn reseal(&mut self, sealer: &Sealer) -> Result<bool, Error> {
        let mut changed: bool = sealer.reseal(SALT_PLACE, &mut self.salt)?;
        for entry in &mut self.entries {
            changed |= sealer.reseal(&place(&entry.id), &mut entry.pkcs8)?;
        }
        Ok(changed)
    }
}

impl Entry {
    pub(super) fn id(&self) -> &str {
        &self.id
    }

    pub(super) fn open(&self, sealer: &Sealer) -> Result<PrivateKey, Error> {
        let der = sealer.open(&place(&self.id), &self.pkcs8)?;
        Ok(PrivateKey::from_der(&der).map_err(Error::unavailable)?.with_id(self.id.clone()))
    }
}

fn place(id: &str) -> String {
    format!("private key {id}")
}
