//! The end-session endpoint, and the page that tells front-channel clients.

use askama::Template;
use oauth_core::internal::server::{Endpoint, LogoutRequest};
use oauth_core::{Client, Error, Params, User};
use serde::Serialize;

use super::frame::{FORM_LEAVES_THE_SITE, Frame, Page};
use super::visit::{CSRF_FIELD, see_other};
use super::{Visit, error};
use crate::reply::Reply;

pub(crate) const CONFIRM_LOGOUT_PATH: &str = "/end_session/confirm";

#[derive(Template, Serialize)]
#[template(path = "logout.html")]
struct Confirmation<'a> {
    frame: Frame,
    user: Option<&'a str>,
    client: Option<&'a str>,
    action: String,
    hidden_fields: [(&'static str, String); 2],
}

impl Page for Confirmation<'_> {
    const NAME: &'static str = "logout";
    const POLICY: &'static str = FORM_LEAVES_THE_SITE;
}

#[derive(Template, Serialize)]
#[template(path = "signed_out.html")]
struct SignedOut<'a> {
    frame: Frame,
    /// Clients' front-channel URLs, each to be loaded in an iframe.
    notify: Vec<String>,
    next: Option<&'a str>,
}

impl Page for SignedOut<'_> {
    const NAME: &'static str = "signed_out";
    const POLICY: &'static str = "; form-action 'none'; frame-src https: http:";
}

/// The user is always asked, so that a link or a stolen hint cannot sign anyone out.
pub(super) async fn ask(visit: &mut Visit<'_>) -> Result<Reply, Error> {
    let request = LogoutRequest::parse(&visit.site.server, &visit.params).await?;
    if visit.is_post() {
        // A POST from the client's site comes without the host's Lax cookies. A GET has them.
        return see_other(&format!(
            "{}?{}",
            visit.site.config().issuer.url(Endpoint::EndSession),
            request.query
        ));
    }
    visit.ui_locales = request.ui_locales.clone();
    let user: Option<User> = visit.user().await?;

    if user.is_none() && !is_unvetted(&request) {
        return signed_out(visit, Vec::new(), request.redirect.as_deref());
    }
    let token: String = visit.csrf_token(user.as_ref().unwrap_or(&nobody())).await?;
    let languages: Vec<String> = visit.languages();
    Ok(visit.render(&Confirmation {
        frame: visit.frame(),
        user: user.as_ref().map(User::name),
        client: request
            .client
            .as_ref()
            .map(|client| client.localized("client_name", &languages).unwrap_or(client.id())),
        action: visit.site.path(CONFIRM_LOGOUT_PATH),
        hidden_fields: [("request", request.query), (CSRF_FIELD, token)],
    }))
}

pub(super) async fn confirm(visit: &mut Visit<'_>) -> Result<Reply, Error> {
    let params = Params::parse(visit.params.get("request")?.unwrap_or("").as_bytes());
    let request = LogoutRequest::parse(&visit.site.server, &params).await?;
    visit.ui_locales = request.ui_locales.clone();
    let allowed: bool = visit.is_allowed()?;
    let Some(user) = visit.user().await? else {
        // Another site's POST has no cookies, and must not be sent on to a place of its choosing.
        let was_asked: bool = visit.check_csrf(&nobody()).await.is_ok() || !is_unvetted(&request);
        return signed_out(
            visit,
            Vec::new(),
            request.redirect.as_deref().filter(|_| allowed && was_asked),
        );
    };
    visit.check_csrf(&user).await?;
    if !allowed {
        return Ok(visit.message("logout.denied", user.name()));
    }
    // In this order, so that after a failure the user is still known and can try again.
    let notify: Vec<String> = visit.site.server.end_session(&user).await?;
    let headers = visit.site.sessions.sign_out(visit.request).await.map_err(Error::unavailable)?;
    let mut reply: Reply = signed_out(visit, notify, request.redirect.as_deref())?;
    for (name, value) in &headers {
        reply.headers_mut().append(name, value.clone());
    }
    Ok(reply)
}

pub(crate) async fn after_own_logout(visit: &Visit<'_>, user: &User, next: &str) -> Reply {
    let notify: Result<Vec<String>, Error> = visit.site.server.end_session(user).await;
    notify
        .and_then(|notify| signed_out(visit, notify, Some(next)))
        .unwrap_or_else(|error| error::page(visit, &error))
}

fn signed_out(visit: &Visit<'_>, notify: Vec<String>, next: Option<&str>) -> Result<Reply, Error> {
    match next {
        Some(next) if notify.is_empty() => see_other(next),
        _ => Ok(visit.render(&SignedOut { frame: visit.frame(), notify, next })),
    }
}

/// Anyone can register a client, so a link must not lead to one unasked (RFC 9700 4.11).
fn is_unvetted(request: &LogoutRequest) -> bool {
    request.redirect.is_some() && request.client.as_ref().is_some_and(Client::is_self_registered)
}

/// Whom a form is for when no user is signed in. No real subject is empty.
fn nobody() -> User {
    User::new("")
}
