use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::MasterKey;
use crate::crypto::{base64url, from_base64url};
use crate::error::Error;
use crate::jose::{Ciphertext, ContentEncryption};

/// `key id.iv.ciphertext.tag`, under AES-256-GCM.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sealed(String);

#[derive(Debug, thiserror::Error)]
#[error("the stored {0} was sealed with a different master key; start with that key")]
pub(crate) struct WrongMasterKey(String);

/// Seals with the current master key, and opens with any that the host gave.
pub(crate) struct Sealer {
    current: (String, MasterKey),
    fallbacks: Vec<(String, MasterKey)>,
}

impl Sealer {
    pub(crate) fn new(current: MasterKey, fallbacks: Vec<MasterKey>) -> Self {
        let fallbacks = fallbacks.into_iter().map(|key| (key.id(), key)).collect();
        Self { current: (current.id(), current), fallbacks }
    }

    /// `place` names where the value is kept, so that it cannot be moved to another record.
    pub(crate) fn seal(&self, place: &str, plaintext: &[u8]) -> Result<Sealed, Error> {
        let (id, key) = &self.current;
        let Ciphertext { iv, body, tag } = ContentEncryption::A256Gcm
            .encrypt(key.sealing_key(place).as_slice(), place.as_bytes(), plaintext)
            .map_err(|_| Error::unavailable("sealing failed"))?;
        Ok(Sealed(format!("{id}.{}", [iv, body, tag].map(|part| base64url(&part)).join("."))))
    }

    pub(crate) fn open(&self, place: &str, sealed: &Sealed) -> Result<Zeroizing<Vec<u8>>, Error> {
        let damaged = || Error::unavailable(format!("the sealed {place} is damaged"));
        let parts: Vec<&str> = sealed.0.split('.').collect();
        let [id, iv, body, tag] = parts[..] else { return Err(damaged()) };
        let mut keys = [&self.current].into_iter().chain(&self.fallbacks);
        let (_, key) = keys
            .find(|(own, _)| own == id)
            .ok_or_else(|| Error::unavailable(WrongMasterKey(place.to_owned())))?;
        let decode = |part: &str| from_base64url(part).ok_or_else(damaged);
        let ciphertext = Ciphertext { iv: decode(iv)?, body: decode(body)?, tag: decode(tag)? };
        let opened = ContentEncryption::A256Gcm.decrypt(
            key.sealing_key(place).as_slice(),
            place.as_bytes(),
            &ciphertext,
        );
        opened.map(Zeroizing::new).map_err(|_| damaged())
    }

    /// Moves a value to the current master key, and says whether it had to.
    pub(crate) fn reseal(&self, place: &str, sealed: &mut Sealed) -> Result<bool, Error> {
        let outdated: bool = sealed.0.split('.').next() != Some(&self.current.0);
        if outdated {
            *sealed = self.seal(place, &self.open(place, sealed)?)?;
        }
        Ok(outdated)
    }
}
