//! Tokens: the endpoint that issues them, and those that check and revoke them.

pub(crate) mod access;
mod approval;
pub(crate) mod code;
pub(crate) mod device_code;
pub(crate) mod dpop;
pub(crate) mod endpoint;
mod exchange;
mod extension;
pub(crate) mod id_token;
pub(crate) mod introspect;
mod issue;
mod jwt_bearer;
pub(crate) mod live;
mod refresh;
pub(crate) mod revoke;
mod simple_grants;
pub(crate) mod userinfo;

pub use approval::Approval;
pub(crate) use exchange::TokenExchange;
pub use exchange::{Exchange, ExchangePolicy};
pub use extension::{AssertionKeys, ExtensionGrant, GrantRequest};
pub use issue::TokenResponse;
pub use jwt_bearer::AssertionPolicy;
pub(crate) use jwt_bearer::JwtBearer;
pub(crate) use simple_grants::{ClientCredentials, Password};
