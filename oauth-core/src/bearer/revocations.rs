use std::collections::HashMap;
use std::sync::{PoisonError, RwLock};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::AccessToken;

/// One page of the revocation feed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Revocations {
    /// What was revoked since the cursor that was asked for.
    pub revoked: Vec<Revoked>,
    /// Where the next page starts.
    pub cursor: String,
    /// Whether the next page is ready already, so that the reader is not yet up to date.
    pub more: bool,
}

impl Revocations {
    /// A page.
    pub fn new(revoked: Vec<Revoked>, cursor: String, more: bool) -> Self {
        Self { revoked, cursor, more }
    }
}

/// An entry of the revocation feed. It ends every token whose `jti`, or one of the dot-separated
/// parts of whose `grant_id`, equals `id`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Revoked {
    /// Names a token, a grant or a client's registration. It is not a secret.
    pub id: String,
    /// The Unix time by which every token that it ends has expired.
    pub exp: u64,
}

impl Revoked {
    /// An entry.
    pub fn new(id: String, exp: u64) -> Self {
        Self { id, exp }
    }
}

/// The feed's entries that still matter.
#[derive(Debug, Default)]
pub struct RevocationList(RwLock<Entries>);

#[derive(Debug, Default)]
struct Entries {
    expiry_by_id: HashMap<String, u64>,
    prune_at_size: usize,
}

impl RevocationList {
    /// Adds entries. Expired ones are dropped each time the list has doubled.
    pub fn extend(&self, revoked: impl IntoIterator<Item = Revoked>, now: u64) {
        let mut entries = self.0.write().unwrap_or_else(PoisonError::into_inner);
        for Revoked { id, exp } in revoked {
            let known: &mut u64 = entries.expiry_by_id.entry(id).or_default();
            *known = exp.max(*known);
        }
        if entries.expiry_by_id.len() > entries.prune_at_size {
            entries.expiry_by_id.retain(|_, exp| *exp > now);
            entries.prune_at_size = entries.expiry_by_id.len() * 2;
        }
    }

    /// Whether an entry ends `token`.
    pub fn ends(&self, token: &AccessToken) -> bool {
        let entries = self.0.read().unwrap_or_else(PoisonError::into_inner);
        if entries.expiry_by_id.is_empty() {
            return false;
        }
        let text = |name: &str| -> Option<&str> { token.claim(name).and_then(Value::as_str) };
        let lineage = text("grant_id").into_iter().flat_map(|ids| ids.split('.'));
        lineage.chain(text("jti")).any(|id| entries.expiry_by_id.contains_key(id))
    }
}
