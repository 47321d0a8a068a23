//! Grants: what a user has allowed a client, and how that ends.

mod claims;
mod code;
pub(crate) mod consent;
mod manage;
mod record;
mod review;
mod revoke;
pub(crate) mod sign_in;

pub(crate) use claims::RequestedClaims;
pub(crate) use code::{Binding, Code};
pub use manage::ConnectedApp;
pub(crate) use record::Grant;
