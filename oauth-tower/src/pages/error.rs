use askama::Template;
use http::StatusCode;
use oauth_core::{Error, ErrorCode};
use serde::Serialize;

use super::Visit;
use super::frame::{Frame, Page};
use crate::reply::{self, Reply, ReplyExt};

#[derive(Template, Serialize)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    frame: Frame,
    /// What happened, for the user.
    title: String,
    message: String,
    /// What to fix, for the developer.
    error: ErrorCode,
    error_description: &'a str,
    link_back: Option<Link>,
}

#[derive(Serialize)]
struct Link {
    url: String,
    destination: String,
}

impl Page for ErrorPage<'_> {
    const NAME: &'static str = "error";
}

pub(super) fn page(visit: &Visit<'_>, error: &Error) -> Reply {
    page_with_link(visit, error, None)
}

pub(super) fn page_with_link(visit: &Visit<'_>, error: &Error, link_back: Option<String>) -> Reply {
    let kind: &str = match error.code() {
        ErrorCode::TemporarilyUnavailable | ErrorCode::ServerError => "error.unavailable",
        ErrorCode::AccessDenied => "error.forbidden",
        ErrorCode::ExpiredToken => "error.expired",
        _ => "error.invalid",
    };
    let frame: Frame = visit.frame();
    let [title, message] =
        ["title", "message"].map(|part| frame.text.get(&format!("{kind}.{part}")).to_owned());
    let link_back: Option<Link> =
        link_back.map(|url| Link { destination: super::consent::destination(&url), url });
    let page = ErrorPage {
        frame,
        title,
        message,
        error: error.code(),
        error_description: error.description(),
        link_back,
    };
    let reply: Reply = reply::failing(visit.render(&page), error);
    if error.code() == ErrorCode::AccessDenied {
        reply.with_status(StatusCode::FORBIDDEN)
    } else {
        reply
    }
}
