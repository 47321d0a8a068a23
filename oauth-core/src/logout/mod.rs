//! OpenID Connect logout: RP-initiated, back-channel and front-channel.

mod back_channel;
mod request;
mod session;

pub use back_channel::deliver_logout_notices;
pub use request::LogoutRequest;
