//! OpenID Connect, client metadata, registration, keys and outbound requests.

mod access_tokens;
mod assertions;
mod claims;
mod discovery;
mod fetcher;
mod files;
mod hooks;
mod login;
mod metadata_effects;
mod metadata_refusals;
mod pairwise;
mod profiles;
mod properties;
mod redirects;
mod registration;
mod request_objects;
mod response_types;
mod rotation;
mod support;
