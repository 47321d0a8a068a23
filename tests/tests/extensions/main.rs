//! The features that a builder call switches on, with a module for each specification.

mod back_channel;
mod device;
mod documents;
mod dpop;
mod dpop_grants;
mod exchange;
mod front_channel;
mod jwt_bearer;
mod logout;
mod own_grant;
mod pushed;
mod resource_metadata;
mod resources;
mod storage;
mod support;
mod switches;
