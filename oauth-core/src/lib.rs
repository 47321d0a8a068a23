//! The protocol behind an embedded OAuth 2.0 and OpenID Connect server.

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

pub mod internal;

pub use async_trait::async_trait;

pub use crate::bearer::{AccessToken, Revocations, Revoked, Verifier, VerifyError};
pub use crate::clock::{Clock, ManualClock, SystemClock};
pub use crate::crypto::Secret;
pub use crate::error::{BoxError, Error, ErrorCode};
pub use crate::fetch::Fetch;
pub use crate::jose::SigningAlgorithm;
pub use crate::params::Params;
pub use crate::scope::Scope;
