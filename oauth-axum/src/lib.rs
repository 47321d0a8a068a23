//! axum extractors for the bearer layer (feature `resource`) and the server (feature `server`).
//!
//! ```
//! # #[cfg(feature = "resource")] {
//! use axum::{Router, handler::Handler, routing::get};
//! use oauth_axum::{AccessToken, BearerLayer, RemoteServer, RequireScope};
//!
//! async fn notes(token: AccessToken) -> String {
//!     format!("the notes of {:?}", token.subject())
//! }
//!
//! let verifier = RemoteServer::new("https://login.example").jwt("https://api.example")?;
//! let app: Router = Router::new()
//!     .route("/notes", get(notes.layer(RequireScope::new("read"))))
//!     .route_layer(BearerLayer::new(verifier));
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

#[cfg(feature = "resource")]
mod resource;
#[cfg(feature = "server")]
mod server;

#[cfg(feature = "resource")]
#[doc(no_inline)]
pub use oauth_resource::{
    BearerLayer, Dpop, Issuers, OnRefusal, ProtectedResource, Refusal, RefusalKind, RemoteServer,
    Require, RequireScope, testing,
};

#[cfg(feature = "resource")]
pub use crate::resource::{AccessToken, Claims, TokenRejection};

#[cfg(feature = "server")]
#[doc(no_inline)]
pub use oauth_tower::{Console, OAuthLayer, Pages, Sessions};

#[cfg(feature = "server")]
pub use crate::server::{Consent, ConsentRejection, ExtractorSessions};
