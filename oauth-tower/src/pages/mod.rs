//! The pages that users and developers visit.

mod authorize;
mod consent;
mod cookies;
mod device;
mod error;
mod frame;
mod logout;
mod settings;
mod text;
mod visit;

pub(crate) use authorize::own_consent;
pub use consent::Consent;
pub(crate) use frame::STYLESHEET_PATH;
pub(crate) use logout::{CONFIRM_LOGOUT_PATH, after_own_logout};
use oauth_core::Error;
pub use settings::Pages;
pub(crate) use visit::Visit;

use crate::reply::{self, Rejection, Reply};
use crate::route::PageRoute;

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
    }
}
