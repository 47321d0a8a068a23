//! A tower layer that checks OAuth 2.0 access tokens, for HTTP and gRPC.
//!
//! ```
//! use std::convert::Infallible;
//! use http::{Request, Response};
//! use oauth_resource::{AccessToken, BearerLayer, RemoteServer, RequireScope};
//!
//! async fn notes(request: Request<String>) -> Result<Response<String>, Infallible> {
//!     let token: Option<&AccessToken> = request.extensions().get();
//!     Ok(Response::new(format!("the notes of {:?}", token.and_then(AccessToken::subject))))
//! }
//!
//! let server = RemoteServer::new("https://login.example").credentials("notes-api", "secret");
//! let service = tower::ServiceBuilder::new()
//!     .layer(BearerLayer::new(server.introspection()?))
//!     .layer(RequireScope::new("read"))
//!     .service(tower::service_fn(notes));
//! # Ok::<(), oauth_resource::ConfigError>(())
//! ```
//!
//! [`BearerLayer`] asks a [`Verifier`] about each new token, caches the answer, and follows the
//! server's revocation feed so that the cache does not keep a revoked token alive. The verifier is
//! the in-process server, a [`RemoteServer`]'s introspection endpoint or key set, or several
//! [`Issuers`]. [`RequireScope`], [`Require`] and [`RequireByMethod`] go inside the layer, and say
//! what each route needs. oauth-axum adds extractors for axum.
#![warn(missing_docs)]

mod body;
mod challenge;
mod config;
mod credentials;
mod dpop;
mod flights;
mod form;
mod future;
mod guard;
mod layer;
mod metadata;
#[cfg(feature = "tonic")]
mod named_service;
mod on_refusal;
mod protected_resource;
mod refusal;
mod remote;
mod require;
mod service;
mod tokens;

pub mod internal;
pub mod testing;

pub use oauth_core::{
    AccessToken, BoxError, Clock, ConfigError, Fetch, ManualClock, Revocations, Revoked, Scope,
    Secret, Verifier, VerifyError, async_trait,
};

pub use crate::body::BufferedBody;
pub use crate::dpop::Dpop;
pub use crate::form::{FormBearerLayer, FormBearerService};
pub use crate::future::ResponseFuture;
pub use crate::layer::BearerLayer;
pub use crate::metadata::{MetadataFuture, MetadataLayer, MetadataService};
pub use crate::on_refusal::{OnRefusal, OnRefusalFuture, OnRefusalService};
pub use crate::protected_resource::ProtectedResource;
pub use crate::refusal::{Refusal, RefusalKind};
pub use crate::remote::{IntrospectionVerifier, JwtVerifier, RemoteServer};
pub use crate::require::{Require, RequireByMethod, RequireScope, RequireService};
pub use crate::service::BearerService;
pub use crate::tokens::Issuers;
