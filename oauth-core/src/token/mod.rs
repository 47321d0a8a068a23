//! Tokens: the endpoint that issues them, and those that check and revoke them.

pub(crate) mod access;
mod assertion;
pub(crate) mod code;
pub(crate) mod device_code;
pub(crate) mod dpop;
pub(crate) mod endpoint;
mod exchange;
mod fulfil;
pub(crate) mod hint;
pub(crate) mod id_token;
pub(crate) mod introspect;
mod issue;
mod jwt_bearer;
pub(crate) mod live;
mod refresh;
pub(crate) mod revoke;
mod simple_grants;
pub(crate) mod userinfo;
mod verifier;

pub use assertion::AssertionKeys;
pub(crate) use exchange::TokenExchange;
pub use exchange::{Exchange, ExchangePolicy};
pub use issue::TokenResponse;
pub use jwt_bearer::AssertionPolicy;
pub(crate) use jwt_bearer::JwtBearer;
pub use simple_grants::PasswordCheck;
pub(crate) use simple_grants::{ClientCredentials, Password};
