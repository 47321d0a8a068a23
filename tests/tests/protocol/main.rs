//! The code flow, tokens and their upkeep. `OAUTH_TEST_STORE` chooses the store.

mod client_auth;
mod code_flow;
mod consent;
mod cors_and_limits;
mod dialects;
mod discovery;
mod feed;
mod instances;
mod interruptions;
mod model;
mod mounting;
mod openidconnect_crate;
mod outages;
mod races;
mod refresh;
mod secrecy;
mod settings;
mod strangers;
mod support;
mod tokens;
mod upkeep;
mod userinfo;
