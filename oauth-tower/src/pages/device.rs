//! The page on which a user enters a device's code.

use askama::Template;
use oauth_core::internal::server::{Authorization, Endpoint};
use oauth_core::{Error, ErrorCode};
use serde::Serialize;

use super::frame::{FORM_LEAVES_THE_SITE, Frame, Page};
use super::visit::CSRF_FIELD;
use super::{Visit, authorize};
use crate::reply::{self, Reply};

#[derive(Template, Serialize)]
#[template(path = "device.html")]
struct DevicePage {
    frame: Frame,
    user_code: String,
    problem: Option<String>,
    action: String,
    hidden_fields: [(&'static str, String); 1],
}

impl Page for DevicePage {
    const NAME: &'static str = "device";
    /// The code may call for a new login, and the host's page for that may be anywhere.
    const POLICY: &'static str = FORM_LEAVES_THE_SITE;
}

/// Login comes first, so that guesses are counted against a user.
pub(super) async fn verify(visit: &mut Visit<'_>) -> Result<Reply, Error> {
    let path: &str = Endpoint::DeviceVerification.path();
    let typed: String = visit.params.get("user_code")?.unwrap_or("").chars().take(64).collect();
    let Some(user) = visit.user().await? else {
        let code: String = form_urlencoded::byte_serialize(typed.as_bytes()).collect();
        let back: String =
            if code.is_empty() { path.to_owned() } else { format!("{path}?user_code={code}") };
        return visit.ask_to_sign_in(&back).await;
    };
    if visit.is_post() {
        visit.check_csrf(&user).await?;
    }
    let problem: Option<(&str, Error)> = if typed.is_empty() {
        None
    } else {
        match Authorization::for_user_code(&visit.site.server, &user, &typed).await {
            Ok(Some(authorization)) => return authorize::advance(visit, authorization).await,
            Ok(None) => Some((
                "device.unknown",
                Error::new(ErrorCode::InvalidRequest, "the user code is unknown"),
            )),
            Err(error) if error.retry_after().is_some() => Some(("device.too_many", error)),
            Err(error) => return Err(error),
        }
    };
    let (frame, token) = (visit.frame(), visit.csrf_token(&user).await?);
    let page: Reply = visit.render(&DevicePage {
        user_code: typed,
        problem: problem.as_ref().map(|(key, _)| frame.text.get(key).to_owned()),
        action: visit.site.path(path),
        hidden_fields: [(CSRF_FIELD, token)],
        frame,
    });
    Ok(match problem {
        Some((_, error)) => reply::failing(page, &error),
        None => page,
    })
}
