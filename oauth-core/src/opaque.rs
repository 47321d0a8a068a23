//! Random tokens: a prefix for secret scanners, the time, and 256 random bits.

use crate::crypto::{Secret, push_base64url, random_bytes, sha256};
use crate::records::Records;

pub(crate) const ACCESS: Kind = Kind("oauth_at_");
pub(crate) const REFRESH: Kind = Kind("oauth_rt_");
pub(crate) const CODE: Kind = Kind("oauth_ac_");
pub(crate) const DEVICE_CODE: Kind = Kind("oauth_dc_");
pub(crate) const REGISTRATION: Kind = Kind("oauth_rm_");
pub(crate) const PUSHED_REQUEST: Kind = Kind("urn:ietf:params:oauth:request_uri:");

const TIME_LENGTH: usize = 12;
const RANDOM_LENGTH: usize = 43;

#[derive(Clone, Copy)]
pub(crate) struct Kind(pub(crate) &'static str);

pub(crate) struct Generated {
    pub(crate) token: Secret,
    pub(crate) key: String,
}

impl Kind {
    pub(crate) fn generate(self, records: &Records) -> Generated {
        let mut token = String::with_capacity(self.0.len() + TIME_LENGTH + RANDOM_LENGTH);
        token.push_str(self.0);
        records.push_time(&mut token);
        push_base64url(&mut token, &random_bytes::<32>());
        Generated { key: key(&token[self.0.len()..][..TIME_LENGTH], &token), token: token.into() }
    }

    /// The key of the token's record, if it has this kind's form. The token cannot be had from it.
    pub(crate) fn key_of(self, token: &str) -> Option<String> {
        let (time, random) = token.strip_prefix(self.0)?.split_at_checked(TIME_LENGTH)?;
        (random.len() == RANDOM_LENGTH).then(|| key(time, token))
    }
}

fn key(time: &str, token: &str) -> String {
    let mut key = String::with_capacity(TIME_LENGTH + RANDOM_LENGTH);
    key.push_str(time);
    push_base64url(&mut key, &sha256(token.as_bytes()));
    key
}
