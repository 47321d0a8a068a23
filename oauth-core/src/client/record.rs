use serde::{Deserialize, Serialize};

use crate::config::AccessTokenFormat;
use crate::jose::Object;
use crate::keys::Sealed;
use crate::records::Payload;
use crate::store::Index;

/// A client as it is stored, under its id.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ClientRecord {
    /// Random, so that a new client with a deleted one's id does not inherit its tokens.
    pub(crate) registration: String,
    pub(crate) standing: Standing,
    pub(crate) metadata: Object,
    pub(crate) secret: Option<Sealed>,
    /// The secret before the last rotation, and when it stops working.
    pub(crate) previous_secret: Option<(Sealed, u64)>,
    pub(crate) created_at: u64,
    /// No access token of this client outlives this time.
    pub(crate) tokens_until: u64,
}

impl Payload for ClientRecord {
    const KIND: &'static str = "client";

    fn indexed(&self, index: Index) -> Option<&str> {
        self.standing.owner.as_deref().filter(|_| index == Index::Owner)
    }
}

/// What a client cannot say about itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub(crate) origin: Origin,
    pub(crate) owner: Option<String>,
    pub(crate) first_party: bool,
    pub(crate) resource_server: bool,
    pub(crate) access_token_format: Option<AccessTokenFormat>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Origin {
    #[default]
    Host,
    Developer,
    Registration {
        token_digest: String,
        open: bool,
    },
    Document {
        fetched_at: u64,
    },
}

impl Origin {
    /// Whether anyone at all could have made the client, so that its credentials prove nothing.
    pub(crate) fn is_open(&self) -> bool {
        match self {
            Self::Registration { open, .. } => *open,
            Self::Document { .. } => true,
            Self::Host | Self::Developer => false,
        }
    }

    /// Nobody answers for these clients, so nobody would ever delete them.
    pub(crate) fn expires(&self) -> bool {
        matches!(self, Self::Registration { .. } | Self::Document { .. })
    }
}

/// How other records point to a client.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ClientRef {
    pub(crate) id: String,
    pub(crate) registration: String,
}

pub(crate) fn secret_place(client_id: &str) -> String {
    format!("secret of client {client_id}")
}
