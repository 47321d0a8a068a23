//! Clients: what they register, how they are stored, and how they prove who they are.

mod authenticate;
mod document;
mod jose;
mod manage;
mod metadata;
mod outbound;
mod record;
pub(crate) mod redirect;
pub(crate) mod registration;
mod registry;
mod response_type;
mod settings;
mod validate;
mod view;

pub use authenticate::ClientRequest;
pub use manage::SavedClient;
pub(crate) use metadata::{AuthMethod, Metadata, SubjectType};
pub(crate) use outbound::Outbound;
pub(crate) use record::ClientRef;
pub(crate) use registry::Registry;
pub(crate) use response_type::ResponseType;
pub use settings::ClientSettings;
pub use view::Client;
