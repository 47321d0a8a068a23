use serde::{Deserialize, Serialize};

use super::RequestedClaims;
use crate::client::ClientRef;
use crate::host::Authentication;
use crate::records::Payload;
use crate::scope::Scope;
use crate::store::Index;

/// One authorization by one user. Its code and tokens point to it, and die with it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub(crate) client: ClientRef,
    pub(crate) user: Authentication,
    pub(crate) scope: Scope,
    pub(crate) audiences: Vec<String>,
    pub(crate) claims: RequestedClaims,
    /// Zero until the code is redeemed, and one more after each refresh.
    pub(crate) generation: u64,
    /// When the generation last changed.
    pub(crate) rotated_at: u64,
    /// No access token of this grant outlives this time.
    pub(crate) tokens_until: u64,
}

impl Grant {
    pub(crate) fn new(
        client: ClientRef,
        user: Authentication,
        scope: Scope,
        audiences: Vec<String>,
    ) -> Self {
        let claims = RequestedClaims::default();
        Self {
            client,
            user,
            scope,
            audiences,
            claims,
            generation: 0,
            rotated_at: 0,
            tokens_until: 0,
        }
    }
}

impl Payload for Grant {
    const KIND: &'static str = "grant";

    fn indexed(&self, index: Index) -> Option<&str> {
        match index {
            Index::Subject => Some(&self.user.subject),
            Index::Client => Some(&self.client.id),
            Index::Owner => None,
        }
    }
}
