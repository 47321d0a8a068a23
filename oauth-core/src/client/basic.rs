use crate::crypto::{Secret, from_any_base64};
use crate::error::{Error, ErrorCode};
use crate::params::form_decode;

/// Bounds the look-ups that one header can cause.
const MOST_COLONS: usize = 8;

/// HTTP Basic credentials. RFC 6749 2.3.1 form-encodes the id and the secret. Many clients do not,
/// and an unencoded id may then hold colons itself.
pub(crate) struct Basic {
    as_sent: Secret,
    decoded: Option<(String, Secret)>,
}

impl Basic {
    pub(crate) fn parse(credentials: &str) -> Result<Self, Error> {
        let refuse = |problem: &str| {
            ErrorCode::InvalidClient.because(format!("the Basic credentials {problem}"))
        };
        let bytes: Vec<u8> =
            from_any_base64(credentials).ok_or_else(|| refuse("are not base64"))?;
        let as_sent = Secret::from(text(bytes));
        let pair: &str = as_sent.expose();
        let (id, secret) = pair.split_once(':').ok_or_else(|| refuse("must be id:secret"))?;
        let decode = |part: &str| -> String { text(form_decode(part.as_bytes()).into()) };
        let decoded: Option<(String, Secret)> =
            (pair.contains('%') || pair.contains('+')).then(|| (decode(id), decode(secret).into()));
        Ok(Self { as_sent, decoded })
    }

    /// Each id and secret that the client may have meant.
    pub(crate) fn readings(&self) -> Vec<(&str, &str)> {
        let pair: &str = self.as_sent.expose();
        let decoded = self.decoded.iter().map(|(id, secret)| (id.as_str(), secret.expose()));
        let colons = pair.match_indices(':').take(MOST_COLONS);
        decoded.chain(colons.map(|(at, _)| (&pair[..at], &pair[at + 1..]))).collect()
    }
}

/// UTF-8, or else Latin-1.
fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect())
}
