//! What oauth-axum needs. It is not a public API and may change in any version.
#![doc(hidden)]

use http::request::Parts;
use oauth_core::AccessToken;

use crate::guard::{Admission, no_token};
use crate::refusal::{Refusal, RefusalKind};

/// The token that the bearer layer accepted, or `None` if none was sent.
pub fn optional_token(request: &Parts) -> Result<Option<&AccessToken>, Refusal> {
    Admission::of(request).map(Admission::token)
}

/// The token that the bearer layer accepted.
pub fn required_token(request: &Parts) -> Result<&AccessToken, Refusal> {
    let admission: &Admission = Admission::of(request)?;
    admission.token().ok_or_else(|| admission.guard.refuse(request, no_token()))
}

/// Refuses the request's token as the bearer layer would.
pub fn invalid_token(request: &Parts, description: &str) -> Refusal {
    let refusal: Refusal = RefusalKind::InvalidToken.because(description);
    match Admission::of(request) {
        Ok(admission) => admission.guard.refuse(request, refusal),
        Err(misconfigured) => misconfigured,
    }
}
