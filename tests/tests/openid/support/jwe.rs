//! A client's side of JWE (RFC 7516 and RFC 7518), with its keys and the test clients' secret.

use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{
    self, DecryptionContext, PaddedBlockDecryptingKey, PaddedBlockEncryptingKey, UnboundCipherKey,
};
use aws_lc_rs::key_wrap::{self, AesKek, KeyWrap};
use aws_lc_rs::{agreement, digest, hmac, rand, rsa};
use oauth_tests::SECRET;
use oauth_tests::jwt::{self, base64url};
use serde_json::{Value, json};

use super::keys::{KEYS, decode, ec_jwk, point, rsa_components};

/// Encrypts to the server whose key set is `jwks`. `header` has `alg` and `enc`.
pub(crate) fn seal(mut header: Value, jwks: &Value, plaintext: &str) -> String {
    let (alg, enc) = names(&header);
    let server_key = |kty: &str| {
        let mut keys = jwks["keys"].as_array().unwrap().iter();
        keys.find(|key| key["use"] == "enc" && key["kty"] == kty).unwrap()
    };
    let (mut key, mut wrapped) = (random(key_length(&enc)), Vec::new());
    if alg.starts_with("RSA") {
        let public = rsa_components(server_key("RSA")).try_into().unwrap();
        wrapped.resize(256, 0);
        rsa::OaepPublicEncryptingKey::new(public)
            .unwrap()
            .encrypt(oaep(&alg), &key, &mut wrapped, None)
            .unwrap();
    } else {
        let shared = if alg.starts_with("ECDH") {
            let own = agreement::PrivateKey::generate(&agreement::ECDH_P256).unwrap();
            header["epk"] = ec_jwk("P-256", own.compute_public_key().unwrap().as_ref());
            agree(&own, server_key("EC"), &alg, &enc)
        } else {
            from_secret(&alg, &enc)
        };
        if alg.ends_with("KW") {
            wrapped.resize(key.len() + 8, 0);
            wrapping_key(&shared).wrap(&key, &mut wrapped).unwrap();
        } else {
            key = shared;
        }
    }
    let (header, mut body) = (base64url(header.to_string()), plaintext.as_bytes().to_vec());
    let (iv, tag) = if enc.ends_with("GCM") {
        let iv = random(12);
        let nonce = Nonce::try_assume_unique_for_key(&iv).unwrap();
        let tag = gcm(&key).seal_in_place_separate_tag(nonce, Aad::from(&header), &mut body);
        (iv, tag.unwrap().as_ref().to_vec())
    } else {
        let context =
            PaddedBlockEncryptingKey::cbc_pkcs7(cbc(&key)).unwrap().encrypt(&mut body).unwrap();
        let iv: &[u8] = (&context).try_into().unwrap();
        (iv.to_vec(), cbc_tag(&key, &header, iv, &body))
    };
    format!("{header}.{}", [wrapped, iv, body, tag].map(base64url).join("."))
}

/// A JWE with a true tag over any `iv` and `body`, which a faulty sender could make.
pub(crate) fn authentic_nonsense(iv: &[u8], body: &[u8]) -> String {
    let header = base64url(json!({"alg": "dir", "enc": "A128CBC-HS256"}).to_string());
    let tag = cbc_tag(&from_secret("dir", "A128CBC-HS256"), &header, iv, body);
    format!("{header}..{}", [iv, body, &tag].map(base64url).join("."))
}

/// Opens what the server encrypted to the client, which must have used `alg` and `enc`.
#[track_caller]
pub(crate) fn open(token: &str, alg: &str, enc: &str) -> String {
    let (header, parts) = (jwt::header(token), token.split('.').collect::<Vec<_>>());
    assert_eq!(names(&header), (alg.to_owned(), enc.to_owned()));
    let [wrapped, iv, mut body, tag] = [1, 2, 3, 4].map(|index| decode(parts[index]));
    let key = if alg.starts_with("RSA") {
        let own = rsa::PrivateDecryptingKey::from_pkcs8(&KEYS.pkcs8("RS256")).unwrap();
        let own = rsa::OaepPrivateDecryptingKey::new(own).unwrap();
        own.decrypt(oaep(alg), &wrapped, &mut [0; 256], None).unwrap().to_vec()
    } else {
        let shared = if alg.starts_with("ECDH") {
            let own = agreement::PrivateKey::from_private_key_der(
                &agreement::ECDH_P256,
                &KEYS.pkcs8("ES256"),
            );
            agree(&own.unwrap(), &header["epk"], alg, enc)
        } else {
            from_secret(alg, enc)
        };
        match alg.ends_with("KW") {
            true => wrapping_key(&shared)
                .unwrap(&wrapped, &mut vec![0; key_length(enc)])
                .unwrap()
                .to_vec(),
            false => shared,
        }
    };
    let plaintext = if enc.ends_with("GCM") {
        body.extend(tag);
        let nonce = Nonce::try_assume_unique_for_key(&iv).unwrap();
        gcm(&key).open_in_place(nonce, Aad::from(parts[0]), &mut body).unwrap()
    } else {
        assert_eq!(tag, cbc_tag(&key, parts[0], &iv, &body));
        let context = DecryptionContext::Iv128(iv.as_slice().try_into().unwrap());
        PaddedBlockDecryptingKey::cbc_pkcs7(cbc(&key)).unwrap().decrypt(&mut body, context).unwrap()
    };
    String::from_utf8(plaintext.to_vec()).unwrap()
}

fn names(header: &Value) -> (String, String) {
    ["alg", "enc"].map(|name| header[name].as_str().unwrap().to_owned()).into()
}

fn random(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rand::fill(&mut bytes).unwrap();
    bytes
}

/// Of a content key, or of the key that wraps one.
fn key_length(name: &str) -> usize {
    let aes = if name.contains("A128") { 16 } else { 32 };
    if name.contains("CBC") { 2 * aes } else { aes }
}

fn from_secret(alg: &str, enc: &str) -> Vec<u8> {
    let length = key_length(if alg == "dir" { enc } else { alg });
    let hash = if length == 64 { &digest::SHA512 } else { &digest::SHA256 };
    digest::digest(hash, SECRET.as_bytes()).as_ref()[..length].to_vec()
}

fn agree(own: &agreement::PrivateKey, peer: &Value, alg: &str, enc: &str) -> Vec<u8> {
    let purpose = if alg == "ECDH-ES" { enc } else { alg };
    let number = |value: usize| (value as u32).to_be_bytes();
    let length = key_length(purpose);
    let info = [&number(purpose.len()), purpose.as_bytes(), &[0; 8], &number(length * 8)].concat();
    let peer = agreement::UnparsedPublicKey::new(&agreement::ECDH_P256, point(peer));
    let z = agreement::agree(own, peer, (), |z| Ok(z.to_vec())).unwrap();
    let round = |count| digest::digest(&digest::SHA256, &[&number(count)[..], &z, &info].concat());
    [round(1).as_ref(), round(2).as_ref()].concat()[..length].to_vec()
}

fn oaep(alg: &str) -> &'static rsa::OaepAlgorithm {
    if alg == "RSA-OAEP" { &rsa::OAEP_SHA1_MGF1SHA1 } else { &rsa::OAEP_SHA256_MGF1SHA256 }
}

fn wrapping_key(key: &[u8]) -> AesKek {
    AesKek::new(if key.len() == 16 { &key_wrap::AES_128 } else { &key_wrap::AES_256 }, key).unwrap()
}

fn gcm(key: &[u8]) -> LessSafeKey {
    let aes = if key.len() == 16 { &aead::AES_128_GCM } else { &aead::AES_256_GCM };
    LessSafeKey::new(UnboundKey::new(aes, key).unwrap())
}

fn cbc(key: &[u8]) -> UnboundCipherKey {
    let aes = if key.len() == 32 { &cipher::AES_128 } else { &cipher::AES_256 };
    UnboundCipherKey::new(aes, &key[key.len() / 2..]).unwrap()
}

fn cbc_tag(key: &[u8], header: &str, iv: &[u8], body: &[u8]) -> Vec<u8> {
    let hash = if key.len() == 32 { hmac::HMAC_SHA256 } else { hmac::HMAC_SHA512 };
    let data = [header.as_bytes(), iv, body, &(header.len() as u64 * 8).to_be_bytes()].concat();
    hmac::sign(&hmac::Key::new(hash, &key[..key.len() / 2]), &data).as_ref()[..key.len() / 2]
        .to_vec()
}
