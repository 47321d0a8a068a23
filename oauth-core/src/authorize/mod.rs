//! Authorization requests: one pipeline for a query, a form, a request object, PAR and devices.

mod conclude;
mod details;
pub(crate) mod device;
mod flow;
mod login;
mod offer;
pub(crate) mod pushed;
mod request;
mod request_object;
mod response;
mod start;

pub use conclude::Outcome;
pub use flow::{Authorization, Step};
pub use login::Login;
pub use offer::{ConsentPrompt, Decision};
pub use request::Refusal;
pub use response::Response;
