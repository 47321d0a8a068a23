//! Clients: what they register, and how they are stored.

mod basic;
pub(crate) mod metadata;
mod outbound;
pub(crate) mod record;
pub(crate) mod redirect;
mod registry;
mod response_type;
mod settings;
pub(crate) mod validate;
mod view;

pub(crate) use basic::Basic;
pub(crate) use metadata::{AuthMethod, Metadata, SubjectType};
pub(crate) use outbound::Outbound;
pub(crate) use record::ClientRef;
pub(crate) use registry::Registry;
pub(crate) use response_type::{ResponseMode, ResponseType};
pub use settings::ClientSettings;
pub use view::Client;
