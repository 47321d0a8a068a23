//! An OAuth 2.0 and OpenID Connect server to put inside an app: the protocol itself, with no HTTP
//! framework, socket or SQL. oauth-tower serves it, and oauth-resource checks its tokens.
//!
//! ```
//! # #[cfg(feature = "server")] #[tokio::main] async fn main() -> Result<(), oauth_core::BoxError> {
//! use oauth_core::store::MemoryStore;
//! use oauth_core::{ClientSettings, MasterKey, Server};
//!
//! let server = Server::builder("https://app.example/oauth")
//!     .store(MemoryStore::new())
//!     .master_key(MasterKey::generate())
//!     .scope("read", "Read your notes")
//!     .build()
//!     .await?;
//!
//! let reports = ClientSettings::new("reports").grant_types(["client_credentials"]);
//! let saved = server.save_client(reports).await?;
//! assert!(saved.new_secret.is_some());
//! # Ok(()) }
//! # #[cfg(not(feature = "server"))] fn main() {}
//! ```
//!
//! | feature | adds |
//! |---|---|
//! | `server` (default) | `Server` and all that configures it |
//! | `store` | the `Store` trait and the memory store |
//! | `store-test-kit` | one call that checks a `Store` |
#![warn(missing_docs)]

mod bearer;
mod clock;
mod crypto;
mod error;
mod fetch;
mod jose;
mod named;
mod params;
mod scope;
#[cfg(feature = "store")]
pub mod store;

#[cfg(feature = "server")]
mod authorize;
#[cfg(feature = "server")]
mod builder;
#[cfg(feature = "server")]
mod client;
#[cfg(feature = "server")]
mod config;
#[cfg(feature = "server")]
mod feed;
#[cfg(feature = "server")]
mod grant;
#[cfg(feature = "server")]
mod host;
#[cfg(feature = "server")]
mod keys;
#[cfg(feature = "server")]
mod language;
#[cfg(feature = "server")]
mod logout;
#[cfg(feature = "server")]
mod opaque;
#[cfg(feature = "server")]
mod pkce;
#[cfg(feature = "server")]
mod records;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod task;
#[cfg(feature = "server")]
mod text_file;
#[cfg(feature = "server")]
mod throttle;
#[cfg(feature = "server")]
mod token;
#[cfg(feature = "server")]
mod uri;

pub mod internal;

pub use async_trait::async_trait;

pub use crate::bearer::{AccessToken, Revocations, Revoked, Verifier, VerifyError};
pub use crate::clock::{Clock, ManualClock, SystemClock};
pub use crate::crypto::Secret;
pub use crate::error::{BoxError, ConfigError, Error, ErrorCode};
pub use crate::fetch::Fetch;
pub use crate::jose::SigningAlgorithm;
pub use crate::params::Params;
pub use crate::scope::Scope;
#[cfg(feature = "server")]
pub use crate::{
    authorize::Login,
    builder::ServerBuilder,
    client::{Client, ClientSettings},
    config::{AccessTokenFormat, Lifetimes, Limits, Profile, ScopeDefinition},
    grant::ConnectedApp,
    host::{Accounts, Event, EventKind, GrantDetails, Hooks, User},
    keys::{MasterKey, SigningKey},
    server::{Approval, ExtensionGrant, GrantRequest, SavedClient, Server},
    throttle::Rate,
    token::{AssertionKeys, AssertionPolicy, Exchange, ExchangePolicy, PasswordCheck},
};
