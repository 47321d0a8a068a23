//! Helpers for the tests in `tests/`: an app with the server in it, a browser, and a client.

mod app;
mod browser;
mod host;
pub mod jwt;
mod message;
pub mod stores;
mod web;

pub use app::{App, CALLBACK, CHALLENGE, ISSUER, MASTER_KEY, SECRET, Setup, VERIFIER, web_client};
pub use browser::Browser;
pub use host::Host;
pub use message::{Answer, Call, Fields, Form, encode, merged};
pub use web::Web;

#[cfg(doctest)]
mod manual;
