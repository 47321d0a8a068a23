use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use http::header::X_FRAME_OPTIONS;
use http::{HeaderValue, Request, Response};
use http_body::Body;
use oauth_core::Server;
use oauth_core::internal::server::lend_fetcher;
use pin_project_lite::pin_project;
use tower_layer::Layer;
use tower_service::Service;

use crate::body::ResponseBody;
use crate::endpoints::Endpoints;
use crate::outbound::HttpFetcher;
use crate::reply::{BoxFuture, Reply};
use crate::route::Route;
use crate::sessions::Sessions;
use crate::settings::{Console, Pages};
use crate::site::Site;
use crate::upkeep::Upkeep;

/// Answers the server's own paths, and passes every other request on untouched.
///
/// Put it inside the layers that [`Sessions`] relies on, and outside any that rewrite paths. While
/// it or a service made from it lives, it purges expired records in the background.
#[derive(Clone, Debug)]
#[must_use]
pub struct OAuthLayer {
    service: Endpoints,
}

impl OAuthLayer {
    /// Serves `server` to the users that `sessions` knows.
    pub fn new(server: Server, sessions: impl Sessions) -> Self {
        lend_fetcher(&server, || Arc::new(HttpFetcher::new()));
        let upkeep = Arc::new(Upkeep::new(server.clone()));
        upkeep.start();
        let site = Site {
            server,
            sessions: Arc::new(sessions),
            pages: Pages::new(),
            consent_page: None,
            console: None,
            connected_apps: false,
            upkeep,
        };
        Self { service: Endpoints { site: Arc::new(site) } }
    }

    /// Restyles, translates or replaces the pages.
    pub fn pages(mut self, pages: Pages) -> Self {
        self.site().pages = pages;
        self
    }

    /// Serves `/console` under the issuer, where developers register and manage their clients.
    pub fn console(mut self, console: Console) -> Self {
        self.site().console = Some(console);
        self
    }

    /// Serves `/apps` under the issuer, where users see and disconnect their apps.
    pub fn connected_apps(mut self) -> Self {
        self.site().connected_apps = true;
        self
    }

    /// Asks for consent on the host's own page, at this path from the root of the issuer's origin.
    /// Its handler takes oauth-axum's `Consent` extractor, or calls [`Endpoints::consent`].
    pub fn consent_page(mut self, path: &str) -> Self {
        self.site().consent_page = Some(format!("/{}", path.trim_start_matches('/')));
        self
    }

    /// The same endpoints and pages as a plain service.
    pub fn endpoints(&self) -> Endpoints {
        self.service.clone()
    }

    fn site(&mut self) -> &mut Site {
        Arc::make_mut(&mut self.service.site)
    }
}

impl<S> Layer<S> for OAuthLayer {
    type Service = OAuthService<S>;

    fn layer(&self, inner: S) -> OAuthService<S> {
        OAuthService { service: self.endpoints(), inner }
    }
}

/// The service that [`OAuthLayer`] makes.
#[derive(Clone, Debug)]
pub struct OAuthService<S> {
    service: Endpoints,
    inner: S,
}

impl<S, B, InnerBody> Service<Request<B>> for OAuthService<S>
where
    S: Service<Request<B>, Response = Response<InnerBody>>,
    B: Body + Send + 'static,
{
    type Response = Response<ResponseBody<InnerBody>>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<B>) -> Self::Future {
        let (site, path) = (&self.service.site, request.uri().path());
        if let Some(route) = Route::find(site, path) {
            return ResponseFuture {
                state: State::Own { future: self.service.answer(route, request) },
            };
        }
        let is_consent_page: bool = site.consent_page.as_deref() == Some(path);
        if is_consent_page {
            request.extensions_mut().insert(self.service.clone());
        }
        ResponseFuture { state: State::Inner { future: self.inner.call(request), is_consent_page } }
    }
}

pin_project! {
    /// The future of [`OAuthService`].
    pub struct ResponseFuture<F> {
        #[pin]
        state: State<F>,
    }
}

pin_project! {
    #[project = StateProjection]
    enum State<F> {
        Own { future: BoxFuture<Reply> },
        Inner { #[pin] future: F, is_consent_page: bool },
    }
}

impl<F: Future<Output = Result<Response<B>, E>>, B, E> Future for ResponseFuture<F> {
    type Output = Result<Response<ResponseBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Poll::Ready(Ok(match self.project().state.project() {
            StateProjection::Own { future } => {
                ready!(future.as_mut().poll(context)).map(ResponseBody::own)
            }
            StateProjection::Inner { future, is_consent_page } => {
                let mut response: Response<B> = ready!(future.poll(context))?;
                if *is_consent_page {
                    // RFC 9700 4.16: a consent page that can be framed can be clicked unawares.
                    response
                        .headers_mut()
                        .entry(X_FRAME_OPTIONS)
                        .or_insert(HeaderValue::from_static("DENY"));
                }
                response.map(ResponseBody::inner)
            }
        }))
    }
}

impl<F> fmt::Debug for ResponseFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
