//! The sector within which clients share pairwise subjects.

use super::Validator;
use crate::client::{Metadata, SubjectType};
use crate::error::Error;
use crate::uri::Uri;

impl Validator<'_> {
    /// OpenID Connect Registration 5, and Core 8.1.
    pub(super) async fn check_sector(&self, metadata: &Metadata) -> Result<(), Error> {
        let refuse = |problem: &str| Error::in_field("sector_identifier_uri", problem);
        let Some(url) = &metadata.sector_identifier_uri else {
            let is_ambiguous = metadata.subject_type == Some(SubjectType::Pairwise)
                && redirect_hosts(metadata).len() > 1;
            let problem: &str =
                "it is required for pairwise subjects when redirect URIs have several hosts";
            return if is_ambiguous { Err(refuse(problem)) } else { Ok(()) };
        };
        // Being listed is the only proof of belonging to the sector, and nothing is always listed.
        if self.self_registered && metadata.redirect_uris.is_empty() {
            return Err(refuse("it needs at least one redirect URI to list"));
        }
        let body: Vec<u8> = (self.outbound.get(url).await)
            .map_err(|cause| refuse("it could not be fetched").caused_by(cause))?;
        let listed: Vec<String> = serde_json::from_slice(&body)
            .map_err(|_| refuse("it must hold a JSON array of redirect URIs"))?;
        match metadata.redirect_uris.iter().find(|uri| !listed.contains(uri)) {
            Some(missing) => Err(refuse(&format!("it does not list {missing}"))),
            None => Ok(()),
        }
    }
}

/// The distinct hosts of the http and https redirect URIs.
pub(in crate::client) fn redirect_hosts(metadata: &Metadata) -> Vec<String> {
    let uris = metadata.redirect_uris.iter().filter_map(|text| Uri::parse(text).ok());
    let mut hosts: Vec<String> = uris
        .filter(Uri::is_web)
        .filter_map(|uri| uri.url().host_str().map(str::to_owned))
        .collect();
    hosts.sort_unstable();
    hosts.dedup();
    hosts
}
