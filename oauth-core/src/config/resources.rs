//! Resource indicators (RFC 8707).

use url::Url;

use super::Config;
use crate::error::{Error, ErrorCode};
use crate::params::Params;

impl Config {
    /// The APIs that a request's `resource` parameters name.
    pub(crate) fn requested_resources(&self, params: &Params) -> Result<Vec<String>, Error> {
        match self.resources.is_empty() {
            true => Ok(Vec::new()),
            false => self.declared_resources(params.all("resource")?),
        }
    }

    /// The host's own spelling of each of `names`.
    pub(crate) fn declared_resources<'a>(
        &self,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<Vec<String>, Error> {
        let mut found: Vec<String> = Vec::new();
        for name in names {
            let url: Option<Url> = Url::parse(name).ok();
            let same =
                |own: &&String| *own == name || (url.is_some() && Url::parse(own).ok() == url);
            let declared: &String = (self.resources.iter().chain([&self.audience]).find(same))
                .ok_or_else(|| {
                    ErrorCode::InvalidTarget.because(format!("{name} is not an API of this server"))
                })?;
            if !found.contains(declared) {
                found.push(declared.clone());
            }
        }
        Ok(found)
    }
}
