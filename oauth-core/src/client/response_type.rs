use std::fmt;

use serde::{Deserialize, Serialize};

use crate::named::named_enum;

/// What an authorization response carries. With nothing, it is `none`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct ResponseType {
    pub(crate) code: bool,
    pub(crate) id_token: bool,
    pub(crate) token: bool,
}

impl ResponseType {
    pub(crate) const CODE: Self = Self { code: true, id_token: false, token: false };

    pub(crate) fn all() -> Vec<Self> {
        let from_bits =
            |bits: u8| Self { code: bits & 1 > 0, id_token: bits & 2 > 0, token: bits & 4 > 0 };
        (1..=8).map(from_bits).collect()
    }

    /// The words may come in any order (RFC 6749 3.1.1).
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut parsed = Self::default();
        for word in text.split_ascii_whitespace() {
            match word {
                "code" => parsed.code = true,
                "id_token" => parsed.id_token = true,
                "token" => parsed.token = true,
                _ => return (text.trim_ascii() == "none").then_some(parsed),
            }
        }
        (parsed != Self::default()).then_some(parsed)
    }

    /// Whether a token travels through the browser.
    pub(crate) fn is_implicit(self) -> bool {
        self.id_token || self.token
    }
}

impl fmt::Display for ResponseType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [(self.code, "code"), (self.id_token, "id_token"), (self.token, "token")];
        let words: Vec<&str> = words.iter().filter(|(on, _)| *on).map(|(_, word)| *word).collect();
        if words.is_empty() { f.write_str("none") } else { f.write_str(&words.join(" ")) }
    }
}

impl TryFrom<String> for ResponseType {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text)
            .ok_or_else(|| format!("{text} is not none, or a set of code, id_token and token"))
    }
}

impl From<ResponseType> for String {
    fn from(response_type: ResponseType) -> Self {
        response_type.to_string()
    }
}

named_enum! {
    pub(crate) enum ResponseMode {
        Query = "query",
        Fragment = "fragment",
        FormPost = "form_post",
    }
}
