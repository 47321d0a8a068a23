//! What the host app tells the server: who its users are, and its own policy.

mod accounts;
mod hooks;
mod user;

pub use accounts::Accounts;
pub(crate) use hooks::NoHooks;
pub use hooks::{Event, EventKind, GrantDetails, Hooks};
pub(crate) use user::Authentication;
pub use user::User;
