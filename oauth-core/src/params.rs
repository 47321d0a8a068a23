use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use percent_encoding::percent_decode;

use crate::error::{Error, ErrorCode};

/// The parameters of a query or a form.
///
/// An empty parameter counts as absent, and a repeated one is an error when it is read
/// (RFC 6749 3.1), so unknown ones never matter.
#[derive(Clone, Default)]
pub struct Params {
    /// Every name and value, decoded, so that a request costs two allocations in all.
    bytes: Vec<u8>,
    pairs: Vec<(Range<usize>, Range<usize>)>,
}

impl Params {
    /// Reads `application/x-www-form-urlencoded` text.
    pub fn parse(encoded: &[u8]) -> Self {
        let mut params = Self { bytes: Vec::with_capacity(encoded.len()), pairs: Vec::new() };
        for pair in encoded.split(|&byte| byte == b'&') {
            if let Some(equals) = pair.iter().position(|&byte| byte == b'=') {
                let name: Cow<'_, [u8]> = form_decode(&pair[..equals]);
                params.push(name.trim_ascii(), form_decode(&pair[equals + 1..]));
            }
        }
        params
    }

    /// One parameter, without surrounding spaces.
    pub fn get(&self, name: &str) -> Result<Option<&str>, Error> {
        let values = self.values(name).map(<[u8]>::trim_ascii).filter(|value| !value.is_empty());
        only(name, values)?.map(|value| text(name, value)).transpose()
    }

    /// Like [`get`](Self::get), but absence is an error.
    pub fn require(&self, name: &str) -> Result<&str, Error> {
        self.get(name)?.ok_or_else(|| {
            ErrorCode::InvalidRequest.because(format!("the {name} parameter is required"))
        })
    }

    /// One parameter with its spaces kept, as a password needs.
    pub fn verbatim(&self, name: &str) -> Result<Option<&str>, Error> {
        self.bytes(name)?.map(|value| text(name, value)).transpose()
    }

    /// Every value of a parameter that may repeat.
    pub fn all(&self, name: &str) -> Result<Vec<&str>, Error> {
        let values = self.values(name).map(<[u8]>::trim_ascii).filter(|value| !value.is_empty());
        values.map(|value| text(name, value)).collect()
    }

    pub(crate) fn bytes(&self, name: &str) -> Result<Option<&[u8]>, Error> {
        only(name, self.values(name))
    }

    pub(crate) fn push(&mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) {
        let mut append = |bytes: &[u8]| -> Range<usize> {
            self.bytes.extend_from_slice(bytes);
            self.bytes.len() - bytes.len()..self.bytes.len()
        };
        if !value.as_ref().is_empty() {
            self.pairs.push((append(name.as_ref()), append(value.as_ref())));
        }
    }

    fn values<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.pairs().filter(move |(key, _)| *key == name.as_bytes()).map(|(_, value)| value)
    }

    fn pairs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let part = |range: &Range<usize>| -> &[u8] { &self.bytes[range.clone()] };
        self.pairs.iter().map(move |(name, value)| (part(name), part(value)))
    }
}

/// Only the names: values are often secrets.
impl fmt::Debug for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.pairs().map(|(name, _)| String::from_utf8_lossy(name))).finish()
    }
}

/// Decodes to bytes, since a `state` that is not UTF-8 must still come back as it was sent.
pub(crate) fn form_decode(encoded: &[u8]) -> Cow<'_, [u8]> {
    if !encoded.iter().any(|byte| matches!(byte, b'+' | b'%')) {
        return encoded.into();
    }

    let spaced: Vec<u8> =
        encoded.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    percent_decode(&spaced).collect()
}

fn only<'a>(
    name: &str,
    mut values: impl Iterator<Item = &'a [u8]>,
) -> Result<Option<&'a [u8]>, Error> {
    match (values.next(), values.next()) {
        (first, None) => Ok(first),
        _ => Err(ErrorCode::InvalidRequest
            .because(format!("the {name} parameter is repeated; send it once"))),
    }
}

fn text<'a>(name: &str, value: &'a [u8]) -> Result<&'a str, Error> {
    str::from_utf8(value).map_err(|_| {
        ErrorCode::InvalidRequest.because(format!("the {name} parameter is not UTF-8"))
    })
}
