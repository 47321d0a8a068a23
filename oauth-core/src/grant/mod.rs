//! Grants: what a user has allowed a client, and how that ends.

mod claims;
pub(crate) mod consent;
mod manage;
mod record;
mod revoke;
pub(crate) mod sign_in;

pub(crate) use claims::RequestedClaims;
pub use manage::ConnectedApp;
pub(crate) use record::Grant;
