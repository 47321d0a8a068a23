use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use axum_core::extract::FromRequestParts;
use axum_core::response::{IntoResponse, Response};
use http::header::SET_COOKIE;
use http::request::Parts;
use http::{HeaderMap, StatusCode};
use oauth_core::{BoxError, Login, User, async_trait};
use oauth_tower::Sessions;

type Pending<'a, T> = Pin<Box<dyn Future<Output = Result<T, BoxError>> + Send + 'a>>;
type Handler<S, T> = dyn for<'a> Fn(&'a mut Parts, &'a S) -> Pending<'a, T> + Send + Sync;

/// [`Sessions`] made from the extractor with which the app already finds its user.
///
/// ```
/// use axum::Extension;
/// use oauth_axum::ExtractorSessions;
/// use oauth_core::User;
///
/// #[derive(Clone)]
/// struct Account { id: u64 }
///
/// let sessions = ExtractorSessions::new("/login", |Extension(account): Extension<Option<Account>>| {
///     account.map(|account| User::new(account.id.to_string()))
/// });
/// ```
///
/// A rejection means that nobody is signed in, unless its status is 5xx, which is a failure.
#[must_use]
pub struct ExtractorSessions<S = ()> {
    state: S,
    user: Box<Handler<S, Option<User>>>,
    login_url: Box<dyn Fn(&Login) -> String + Send + Sync>,
    sign_out: Option<Box<Handler<S, HeaderMap>>>,
}

impl ExtractorSessions {
    /// `login_page` is reached with the query that [`Login::link`] describes.
    pub fn new<E, U>(login_page: &str, to_user: impl Fn(E) -> U + Send + Sync + 'static) -> Self
    where
        E: FromRequestParts<()> + 'static,
        U: Into<Option<User>>,
    {
        Self::with_state((), login_page, to_user)
    }
}

impl<S: Send + Sync + 'static> ExtractorSessions<S> {
    /// As [`new`](ExtractorSessions::new), for an extractor that needs the router's state.
    pub fn with_state<E, U>(
        state: S,
        login_page: &str,
        to_user: impl Fn(E) -> U + Send + Sync + 'static,
    ) -> Self
    where
        E: FromRequestParts<S> + 'static,
        U: Into<Option<User>>,
    {
        let (to_user, login_page) = (Arc::new(to_user), login_page.to_owned());
        let user: Box<Handler<S, Option<User>>> = Box::new(move |request, state| {
            let to_user = to_user.clone();
            Box::pin(async move {
                match E::from_request_parts(request, state).await {
                    Ok(extracted) => Ok(to_user(extracted).into()),
                    Err(rejection) => unless_failed(rejection.into_response()).map(|_| None),
                }
            })
        });
        Self {
            state,
            user,
            login_url: Box::new(move |login| login.link(&login_page)),
            sign_out: None,
        }
    }

    /// Makes the login page's URL in your own way, such as with another name for `return_to`.
    pub fn login_url(self, login_url: impl Fn(&Login) -> String + Send + Sync + 'static) -> Self {
        Self { login_url: Box::new(login_url), ..self }
    }

    /// Ends the session, for logout. The app's own logout handler will usually do: of its
    /// response, only the cookies are used.
    pub fn sign_out<E, F>(self, handler: impl Fn(E) -> F + Send + Sync + 'static) -> Self
    where
        E: FromRequestParts<S> + Send + 'static,
        F: Future<Output: IntoResponse> + Send + 'static,
    {
        let handler = Arc::new(handler);
        let sign_out: Box<Handler<S, HeaderMap>> = Box::new(move |request, state| {
            let handler = handler.clone();
            Box::pin(async move {
                let extracted: E = E::from_request_parts(request, state)
                    .await
                    .map_err(|_| "sign_out's extractor refused the request")?;
                let response: Response = unless_failed(handler(extracted).await.into_response())?;
                if response.status().is_client_error() {
                    return Err(format!("sign_out answered {}", response.status()).into());
                }
                Ok(response
                    .headers()
                    .get_all(SET_COOKIE)
                    .into_iter()
                    .map(|cookie| (SET_COOKIE, cookie.clone()))
                    .collect())
            })
        });
        Self { sign_out: Some(sign_out), ..self }
    }
}

#[async_trait]
impl<S: Send + Sync + 'static> Sessions for ExtractorSessions<S> {
    async fn user(&self, request: &mut Parts) -> Result<Option<User>, BoxError> {
        (self.user)(request, &self.state).await
    }

    async fn login_url(&self, _: &mut Parts, login: &Login) -> Result<String, BoxError> {
        Ok((self.login_url)(login))
    }

    async fn sign_out(&self, request: &mut Parts) -> Result<HeaderMap, BoxError> {
        let sign_out = self
            .sign_out
            .as_ref()
            .ok_or("logout is switched on, but ExtractorSessions::sign_out was not called")?;
        sign_out(request, &self.state).await
    }
}

impl<S> fmt::Debug for ExtractorSessions<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExtractorSessions").finish_non_exhaustive()
    }
}

fn unless_failed(response: Response) -> Result<Response, BoxError> {
    let status: StatusCode = response.status();
    if status.is_server_error() {
        Err(format!("the app's session code answered {status}").into())
    } else {
        Ok(response)
    }
}
