use async_trait::async_trait;
use http::HeaderMap;
use http::request::Parts;
use oauth_core::{BoxError, Login, User};

/// The host's login. Every page of the server asks it who is there.
#[async_trait]
pub trait Sessions: Send + Sync + 'static {
    /// Who is signed in on this request. Layers outside `OAuthLayer` have already run, so their
    /// extensions are there. An error is answered with 503.
    async fn user(&self, request: &mut Parts) -> Result<Option<User>, BoxError>;

    /// The URL of the login page; [`Login::link`] makes one. That page sends the user to
    /// `login.return_to` afterwards, and asks again even a signed-in user if `login.fresh`.
    async fn login_url(&self, request: &mut Parts, login: &Login) -> Result<String, BoxError>;

    /// Ends the session on this request, and returns headers for the response, such as a
    /// `Set-Cookie`. It is needed only when logout is switched on.
    async fn sign_out(&self, _request: &mut Parts) -> Result<HeaderMap, BoxError> {
        Err("logout is switched on, but Sessions::sign_out is not implemented".into())
    }
}
