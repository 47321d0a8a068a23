//! Metadata that cannot work is refused when it is saved, naming the field.

mod flows;
mod keys;
mod sector;
mod uris;

use super::{Metadata, Outbound};
use crate::config::Config;
use crate::crypto::Secret;
use crate::error::Error;
use crate::jose::Object;
pub(super) use sector::redirect_hosts;

pub(crate) struct Validator<'a> {
    pub(crate) config: &'a Config,
    pub(crate) outbound: &'a Outbound,
    pub(crate) self_registered: bool,
    /// Whether anyone at all could have sent it.
    pub(crate) is_open: bool,
    /// `None` when the secret will be a generated one, which suits every algorithm.
    pub(crate) secret: Option<&'a Secret>,
}

impl Validator<'_> {
    pub(crate) async fn validate(&self, json: &Object) -> Result<Metadata, Error> {
        let mut metadata = Metadata::from_json(json)?;
        for (field, value) in metadata.to_json() {
            self.config
                .limits
                .check_json(&value, 0)
                .map_err(|why| Error::in_field(&field, format!("it {why}")))?;
        }
        if metadata.display.len() > self.config.limits.list {
            return Err(Error::in_field("client_name", "there are too many translations"));
        }
        flows::fill_in_flows(&mut metadata, json);
        self.check_flows(&metadata)?;
        self.check_scope(&metadata)?;
        self.check_redirect_uris(&metadata)?;
        self.check_features(&mut metadata)?;
        self.check_links(&metadata)?;
        self.check_algorithms(&metadata)?;
        keys::check_keys(&metadata)?;
        self.check_sector(&metadata).await?;
        Ok(metadata)
    }
}
