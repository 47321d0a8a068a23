use serde::{Deserialize, Serialize};

use super::{Code, RequestedClaims};
use crate::client::{Client, ClientRef};
use crate::host::Authentication;
use crate::records::Payload;
use crate::scope::Scope;
use crate::store::Index;

/// One authorization by one user. Its tokens point to it, and die with it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub(crate) client: ClientRef,
    pub(crate) user: Authentication,
    pub(crate) scope: Scope,
    pub(crate) audiences: Vec<String>,
    pub(crate) claims: RequestedClaims,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) code: Option<Code>,
    /// The client's pairwise sector at the time, on which the user's `sub` depends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sector: Option<String>,
    /// The client asked for `offline_access`, and the user or the host refused.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) offline_refused: bool,
    /// Zero until the code is redeemed, and one more after each refresh.
    pub(crate) generation: u64,
    /// When the generation last changed.
    pub(crate) rotated_at: u64,
    /// No access token of this grant outlives this time.
    pub(crate) tokens_until: u64,
}

impl Grant {
    pub(crate) fn new(
        client: &Client,
        user: Authentication,
        scope: Scope,
        audiences: Vec<String>,
    ) -> Self {
        let claims = RequestedClaims::default();
        Self {
            client: client.reference(),
            user,
            scope,
            audiences,
            claims,
            code: None,
            sector: client.sector(),
            offline_refused: false,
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
