//! The server's own keys: making, storing, publishing and using them.

mod cache;
mod import;
mod keyring;
mod master_key;
mod sealer;
mod snapshot;
mod workers;

pub(crate) use cache::Keys;
pub use import::SigningKey;
pub use master_key::MasterKey;
pub(crate) use sealer::{Sealed, Sealer, WrongMasterKey};
pub(crate) use snapshot::KeySnapshot;
