//! Rotating a secret, and the one page that ever shows it.

use std::time::Duration;

use askama::Template;
use oauth_core::{Client, Error, ErrorCode, Secret};
use serde::Serialize;

use super::{ClientRoute, Desk, Summary};
use crate::pages::frame::{Frame, Page};
use crate::pages::visit::see_other;
use crate::reply::Reply;

const LONGEST_OVERLAP: u64 = 30 * 24 * 3600;

impl Desk<'_, '_> {
    pub(super) async fn rotate(&mut self, client: &Client) -> Result<Reply, Error> {
        if !self.visit.is_post() {
            return see_other(&self.client_url(client, ClientRoute::Settings));
        }
        let seconds: Option<u64> = self.visit.params.get("overlap")?.unwrap_or("0").parse().ok();
        let seconds: u64 = seconds.filter(|&own| own <= LONGEST_OVERLAP).ok_or_else(|| {
            let why: String = format!("overlap must be 0 to {LONGEST_OVERLAP} seconds");
            Error::new(ErrorCode::InvalidRequest, why)
        })?;
        let server = &self.visit.site.server;
        let secret = server.rotate_client_secret(client.id(), Duration::from_secs(seconds)).await?;
        Ok(self.credentials("console.new_secret", client, Some(&secret)))
    }

    /// The answer to the POST itself: after a redirect, the secret could be asked for again.
    pub(super) fn credentials(&self, key: &str, client: &Client, secret: Option<&Secret>) -> Reply {
        let frame: Frame = self.visit.frame();
        self.visit.render(&CredentialsPage {
            title: frame.text.with(key, client.name()),
            client: self.summary(client),
            secret: secret.map(Secret::expose),
            frame,
        })
    }
}

#[derive(Template, Serialize)]
#[template(path = "console/credentials.html")]
struct CredentialsPage<'a> {
    frame: Frame,
    title: String,
    client: Summary,
    secret: Option<&'a str>,
}

impl Page for CredentialsPage<'_> {
    const NAME: &'static str = "console_credentials";
}
