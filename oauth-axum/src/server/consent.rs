use std::ops::Deref;

use axum_core::body::Body;
use axum_core::extract::FromRequestParts;
use axum_core::response::{IntoResponse, Response};
use http::StatusCode;
use http::request::Parts;
use oauth_tower::Endpoints;

/// What to ask the user, in the handler of the path given to
/// [`OAuthLayer::consent_page`](oauth_tower::OAuthLayer::consent_page).
#[derive(Debug)]
pub struct Consent(oauth_tower::Consent);

impl Deref for Consent {
    type Target = oauth_tower::Consent;

    fn deref(&self) -> &oauth_tower::Consent {
        &self.0
    }
}

impl<S: Sync> FromRequestParts<S> for Consent {
    type Rejection = ConsentRejection;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ConsentRejection> {
        let Some(service) = request.extensions.get::<Endpoints>().cloned() else {
            const MISTAKE: &str = "Consent was extracted on a route that is not the consent page; \
                is OAuthLayer installed, and was this path given to its consent_page?";
            tracing::error!(MISTAKE);
            return Err(ConsentRejection(Box::new(
                (StatusCode::INTERNAL_SERVER_ERROR, MISTAKE).into_response(),
            )));
        };
        let consent = service.consent(request).await;
        consent.map(Self).map_err(|reply| ConsentRejection(Box::new(reply.map(Body::new))))
    }
}

/// The response when there is nothing to ask: the request has ended, or needs a login first.
#[derive(Debug)]
pub struct ConsentRejection(Box<Response>);

impl IntoResponse for ConsentRejection {
    fn into_response(self) -> Response {
        *self.0
    }
}
