//! The authenticated ciphers of RFC 7518 section 5.

use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{
    self, DecryptionContext, PaddedBlockDecryptingKey, PaddedBlockEncryptingKey, UnboundCipherKey,
};
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::hmac;

use super::ContentEncryption;
use crate::crypto::{random_bytes, same_bytes};

pub(crate) struct Ciphertext {
    pub(crate) iv: Vec<u8>,
    pub(crate) body: Vec<u8>,
    pub(crate) tag: Vec<u8>,
}

impl ContentEncryption {
    pub(super) fn key_length(self) -> usize {
        match self {
            Self::A128Gcm => 16,
            Self::A256Gcm | Self::A128CbcHs256 => 32,
            Self::A256CbcHs512 => 64,
        }
    }

    pub(crate) fn encrypt(
        self,
        key: &[u8],
        associated: &[u8],
        plaintext: &[u8],
    ) -> Result<Ciphertext, Unspecified> {
        let mut body: Vec<u8> = plaintext.to_vec();
        match self.cipher(key)? {
            Cipher::Gcm(key) => {
                let iv: [u8; 12] = random_bytes();
                let nonce = Nonce::assume_unique_for_key(iv);
                let tag =
                    key.seal_in_place_separate_tag(nonce, Aad::from(associated), &mut body)?;
                Ok(Ciphertext { iv: iv.to_vec(), body, tag: tag.as_ref().to_vec() })
            }
            Cipher::CbcHmac(key, mac_key) => {
                let context = PaddedBlockEncryptingKey::cbc_pkcs7(key)?.encrypt(&mut body)?;
                let iv: &[u8] = (&context).try_into()?;
                let tag: Vec<u8> = cbc_tag(&mac_key, associated, iv, &body);
                Ok(Ciphertext { iv: iv.to_vec(), body, tag })
            }
        }
    }

    pub(crate) fn decrypt(
        self,
        key: &[u8],
        associated: &[u8],
        ciphertext: &Ciphertext,
    ) -> Result<Vec<u8>, Unspecified> {
        let Ciphertext { iv, body, tag } = ciphertext;
        match self.cipher(key)? {
            Cipher::Gcm(key) if tag.len() == key.algorithm().tag_len() => {
                let mut buffer: Vec<u8> = [body.as_slice(), tag].concat();
                let nonce = Nonce::try_assume_unique_for_key(iv)?;
                let length = key.open_in_place(nonce, Aad::from(associated), &mut buffer)?.len();
                buffer.truncate(length);
                Ok(buffer)
            }
            // The tag is checked first, so that padding errors tell a forger nothing.
            Cipher::CbcHmac(key, mac) if same_bytes(&cbc_tag(&mac, associated, iv, body), tag) => {
                let context = DecryptionContext::Iv128(iv.as_slice().try_into()?);
                let mut buffer: Vec<u8> = body.clone();
                let key = PaddedBlockDecryptingKey::cbc_pkcs7(key)?;
                Ok(key.decrypt(&mut buffer, context)?.to_vec())
            }
            _ => Err(Unspecified),
        }
    }

    fn cipher(self, key: &[u8]) -> Result<Cipher, Unspecified> {
        if key.len() != self.key_length() {
            return Err(Unspecified);
        }
        let gcm = |aes| Ok(Cipher::Gcm(LessSafeKey::new(UnboundKey::new(aes, key)?)));
        let cbc = |aes, hash| {
            let (mac_key, key) = key.split_at(key.len() / 2);
            let mac_key = Box::new(hmac::Key::new(hash, mac_key));
            Ok(Cipher::CbcHmac(UnboundCipherKey::new(aes, key)?, mac_key))
        };
        match self {
            Self::A128Gcm => gcm(&aead::AES_128_GCM),
            Self::A256Gcm => gcm(&aead::AES_256_GCM),
            Self::A128CbcHs256 => cbc(&cipher::AES_128, hmac::HMAC_SHA256),
            Self::A256CbcHs512 => cbc(&cipher::AES_256, hmac::HMAC_SHA512),
        }
    }
}

enum Cipher {
    Gcm(LessSafeKey),
    CbcHmac(UnboundCipherKey, Box<hmac::Key>),
}

/// RFC 7518 5.2.2.1.
fn cbc_tag(key: &hmac::Key, associated: &[u8], iv: &[u8], body: &[u8]) -> Vec<u8> {
    let associated_bits: [u8; 8] = (associated.len() as u64 * 8).to_be_bytes();
    let tag: hmac::Tag = hmac::sign(key, &[associated, iv, body, &associated_bits].concat());
    tag.as_ref()[..tag.as_ref().len() / 2].to_vec()
}
