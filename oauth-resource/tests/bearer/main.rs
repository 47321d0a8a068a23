//! The bearer layer against mock verifiers and servers.

mod cache;
mod discovery;
mod dpop;
mod feed;
mod grpc;
mod http_client;
mod introspection;
mod issuers;
mod jwt;
mod keys;
mod metadata;
mod requests;
mod requirements;
mod support;
mod token_places;
