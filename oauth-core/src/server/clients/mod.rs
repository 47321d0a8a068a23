//! What the server does with clients: making and changing them, and checking who they are.

mod authenticate;
mod document;
mod jose;
mod manage;
pub(crate) mod registration;

pub use authenticate::ClientRequest;
pub use manage::SavedClient;
