//! Random tokens: a prefix for secret scanners, the time, and 256 random bits.

use crate::crypto::{Secret, random_text, sha256_text};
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
        let time: String = records.time_prefix();
        let token: String = [self.0, &time, &random_text::<32>()].concat();
        Generated { key: time + &sha256_text(&token), token: token.into() }
    }

    /// The key of the token's record, if it has this kind's form. The token cannot be had from it.
    pub(crate) fn key_of(self, token: &str) -> Option<String> {
        let (time, random) = token.strip_prefix(self.0)?.split_at_checked(TIME_LENGTH)?;
        (random.len() == RANDOM_LENGTH).then(|| [time, &sha256_text(token)].concat())
    }
}
