//! An OAuth 2.0 and OpenID Connect server's endpoints and pages, as a tower layer for axum, tonic
//! or hyper.
//!
//! ```
//! use http::request::Parts;
//! use oauth_core::store::MemoryStore;
//! use oauth_core::{BoxError, Login, MasterKey, Server, User, async_trait};
//! use oauth_tower::{OAuthLayer, Sessions};
//!
//! /// Tells the server about the app's own login.
//! struct AppSessions;
//! # #[derive(Clone)] struct UserId(String);
//!
//! #[async_trait]
//! impl Sessions for AppSessions {
//!     async fn user(&self, request: &mut Parts) -> Result<Option<User>, BoxError> {
//!         Ok(request.extensions.get::<UserId>().map(|id| User::new(&id.0)))
//!     }
//!
//!     async fn login_url(&self, _: &mut Parts, login: &Login) -> Result<String, BoxError> {
//!         Ok(login.link("/login"))
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), BoxError> {
//! let server = Server::builder("https://app.example/oauth")
//!     .store(MemoryStore::new())
//!     .master_key(MasterKey::generate())
//!     .build()
//!     .await?;
//! let layer = OAuthLayer::new(server, AppSessions);
//! # Ok(()) }
//! ```
#![warn(missing_docs)]

mod api;
mod body;
mod endpoints;
mod layer;
mod outbound;
mod pages;
mod reply;
mod request;
mod route;
mod sessions;
mod settings;
mod site;
mod upkeep;

pub use crate::body::{EndpointBody, ResponseBody};
pub use crate::endpoints::Endpoints;
pub use crate::layer::{OAuthLayer, OAuthService, ResponseFuture};
pub use crate::outbound::HttpFetcher;
pub use crate::pages::Consent;
pub use crate::sessions::Sessions;
pub use crate::settings::{Console, Pages};
