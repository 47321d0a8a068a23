//! The pages that users and developers visit.

mod apps;
mod authorize;
mod consent;
mod console;
mod cookies;
mod date;
mod device;
mod error;
mod frame;
mod logout;
mod text;
mod visit;

pub(crate) use apps::APPS_PATH;
pub(crate) use authorize::own_consent;
pub use consent::Consent;
pub(crate) use console::ConsoleRoute;
pub(crate) use frame::STYLESHEET_PATH;
pub(crate) use logout::{CONFIRM_LOGOUT_PATH, after_own_logout};
use oauth_core::Error;
pub(crate) use visit::Visit;

use crate::reply::{self, Rejection, Reply};
use crate::settings::Console;

/// Visited by browsers, and answered in HTML.
pub(crate) enum PageRoute {
    Stylesheet,
    Authorize,
    Resume,
    Device,
    EndSession,
    ConfirmLogout,
    Apps,
    Console(Console, ConsoleRoute),
}

pub(crate) async fn answer(
    mut visit: Visit<'_>,
    route: PageRoute,
    body: Result<Vec<u8>, Rejection>,
) -> Reply {
    match body {
        Ok(body) => dispatch(&mut visit, route, &body)
            .await
            .unwrap_or_else(|error| error::page(&visit, &error)),
        Err(rejection) => rejection.reply(|error| error::page(&visit, error)),
    }
}

async fn dispatch(visit: &mut Visit<'_>, route: PageRoute, body: &[u8]) -> Result<Reply, Error> {
    visit.read_form(body)?;
    match route {
        PageRoute::Stylesheet => Ok(reply::public("text/css; charset=utf-8", frame::STYLESHEET)),
        PageRoute::Authorize => authorize::start(visit).await,
        PageRoute::Resume => authorize::resume(visit).await,
        PageRoute::Device => device::verify(visit).await,
        PageRoute::EndSession => logout::ask(visit).await,
        PageRoute::ConfirmLogout => logout::confirm(visit).await,
        PageRoute::Apps => apps::answer(visit).await,
        PageRoute::Console(settings, route) => {
            // Boxed, so that its size is not paid on every authorization request.
            Box::pin(console::answer(visit, &settings, route)).await
        }
    }
}
