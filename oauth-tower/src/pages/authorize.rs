//! The authorization endpoint, and the way from there through login and consent to the client.

use askama::Template;
use http::header::REFERRER_POLICY;
use oauth_core::Error;
use oauth_core::internal::server::{Authorization, Outcome, Refusal, Response, Step};
use serde::Serialize;

use super::consent::{self, Consent};
use super::frame::{Frame, Page};
use super::visit::see_other;
use super::{Visit, error};
use crate::reply::{Reply, ReplyExt};

/// Each waiting request has its own cookie, so that two tabs do not collide.
const COOKIE_PREFIX: &str = "request_";
/// Abandoned requests must not swell every request to the host.
const MOST_COOKIES: usize = 16;

pub(super) async fn start(visit: &mut Visit<'_>) -> Result<Reply, Error> {
    let mut authorization: Authorization =
        match Authorization::start(&visit.site.server, &visit.params).await {
            Ok(authorization) => authorization,
            Err(Refusal { response: Some(response), .. }) => return respond(visit, *response),
            Err(Refusal { error, link_back, .. }) => {
                return Ok(error::page_with_link(visit, &error, link_back));
            }
        };
    if visit.is_post() {
        // A POST from the client's site comes without the host's Lax cookies. A GET has them.
        authorization.park().await?;
        return Ok(keep(visit, &authorization, see_other(&authorization.resume_url())?));
    }
    advance(visit, authorization).await
}

pub(super) async fn resume(visit: &mut Visit<'_>) -> Result<Reply, Error> {
    let mut authorization: Authorization = waiting(visit).await?;
    if visit.is_post()
        && let Some(user) = visit.user().await?
    {
        visit.check_token(authorization.browser_secret().expose(), &user).await?;
        let step: Step = authorization.decide(&user, consent::decision(visit)?).await?;
        return follow(visit, &authorization, step).await;
    }
    advance(visit, authorization).await
}

pub(super) async fn advance(
    visit: &mut Visit<'_>,
    mut authorization: Authorization,
) -> Result<Reply, Error> {
    visit.ui_locales = authorization.ui_locales().to_vec();
    let step: Step = authorization.advance(visit.user().await?.as_ref()).await?;
    follow(visit, &authorization, step).await
}

/// For the host's own page: what to ask, or else the response to send.
pub(crate) async fn own_consent(visit: &mut Visit<'_>) -> Result<Consent, Box<Reply>> {
    let next = async {
        let mut authorization: Authorization = waiting(visit).await?;
        match authorization.advance(visit.user().await?.as_ref()).await? {
            Step::Consent(prompt) => Consent::new(visit, &authorization, prompt).await.map(Ok),
            step => follow(visit, &authorization, step).await.map(Err),
        }
    };
    let next: Result<Result<Consent, Reply>, Error> = next.await;
    next.unwrap_or_else(|error| Err(error::page(visit, &error))).map_err(Box::new)
}

async fn waiting(visit: &mut Visit<'_>) -> Result<Authorization, Error> {
    let id: &str = visit.params.require("request")?;
    let secret: &str = visit.cookie(&format!("{COOKIE_PREFIX}{id}")).unwrap_or("");
    let authorization = Authorization::resume(&visit.site.server, id, secret).await?;
    visit.ui_locales = authorization.ui_locales().to_vec();
    Ok(authorization)
}

async fn follow(
    visit: &mut Visit<'_>,
    authorization: &Authorization,
    step: Step,
) -> Result<Reply, Error> {
    let reply: Reply = match (step, &visit.site.consent_page) {
        (Step::Login(login), _) => visit.send_to_login(&login).await?,
        (Step::Consent(prompt), None) => {
            Consent::new(visit, authorization, prompt).await?.page(visit)
        }
        (Step::Consent(_), Some(path)) => see_other(&format!(
            "{}{path}?request={}",
            visit.site.config().issuer.origin(),
            authorization.id()
        ))?,
        (Step::Done(outcome), _) => {
            let reply: Reply = match outcome {
                Outcome::Respond(response) => respond(visit, response)?,
                Outcome::Device { client, allowed } => {
                    let name: &str =
                        client.localized("client_name", &visit.languages()).unwrap_or(client.id());
                    visit.message(if allowed { "device.allowed" } else { "device.denied" }, name)
                }
            };
            let name: String = cookie_name(authorization);
            return Ok(if visit.cookie(&name).is_some() {
                visit.set_cookie(reply, &name, "", Some(0))
            } else {
                reply
            });
        }
    };
    Ok(keep(visit, authorization, reply))
}

/// Ties a waiting request to this browser.
fn keep(visit: &Visit<'_>, authorization: &Authorization, reply: Reply) -> Reply {
    let name: String = cookie_name(authorization);
    if visit.cookie(&name).is_some() {
        return reply;
    }
    let lifetime: u64 = visit.site.config().lifetimes.pending_request.as_secs();
    let reply: Reply =
        visit.set_cookie(reply, &name, authorization.browser_secret().expose(), Some(lifetime));
    // Ids begin with the time, so the newest sort last.
    let mut others: Vec<&str> = visit
        .cookies()
        .map(|(name, _)| name)
        .filter(|name| name.starts_with(COOKIE_PREFIX))
        .collect();
    others.sort_unstable();
    let oldest = others.into_iter().rev().skip(MOST_COOKIES - 1).take(MOST_COOKIES);
    oldest.fold(reply, |reply, name| visit.set_cookie(reply, name, "", Some(0)))
}

fn cookie_name(authorization: &Authorization) -> String {
    format!("{COOKIE_PREFIX}{}", authorization.id())
}

fn respond(visit: &Visit<'_>, response: Response) -> Result<Reply, Error> {
    match response {
        Response::Redirect(url) => see_other(&url),
        // With a stricter policy, the client would see this POST's origin as null.
        Response::FormPost { action, fields } => Ok(visit
            .render(&FormPost { frame: visit.frame(), action, hidden_fields: fields })
            .with(REFERRER_POLICY, "strict-origin")),
    }
}

#[derive(Template, Serialize)]
#[template(path = "form_post.html")]
struct FormPost {
    frame: Frame,
    action: String,
    hidden_fields: Vec<(&'static str, String)>,
}

impl Page for FormPost {
    const NAME: &'static str = "form_post";
    /// The hash of the one line of script in the template.
    const POLICY: &'static str =
        "; script-src 'sha256-ePniVEkSivX/c7XWBGafqh8tSpiRrKiqYeqbG7N1TOE='";
}
