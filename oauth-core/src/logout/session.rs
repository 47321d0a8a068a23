use super::back_channel;
use crate::error::Error;
use crate::grant::sign_in::SignIn;
use crate::host::{EventKind, User};
use crate::records::Stored;
use crate::server::Server;
use crate::store::Index;
use crate::uri::{encode, with_query};

impl Server {
    /// Tells the apps that a user signed in to, in this [`session`](User::session), that it has
    /// ended. Call it from your own logout button. Tokens are not revoked.
    ///
    /// Back-channel notices are sent in the background, with retries. The URLs returned are for
    /// front-channel logout: load each in an iframe, as oauth-tower's `Endpoints::logout_page`
    /// does.
    pub async fn end_session(&self, user: &User) -> Result<Vec<String>, Error> {
        let mut sign_ins =
            self.records().all::<SignIn>(Some((Index::Subject, user.subject()))).await?;
        sign_ins.retain(|sign_in| sign_in.value.session == user.authentication.session);
        let mut frames: Vec<String> = Vec::new();
        for Stored { key: sid, value, .. } in &sign_ins {
            let Some(client) = self.0.clients.follow(&value.client).await? else { continue };
            if client.registered().backchannel_logout_uri.is_some() {
                back_channel::notify(self, &client, user.subject(), sid).await?;
            }
            let query: String = format!("iss={}&sid={sid}", encode(self.issuer().as_bytes()));
            frames.extend(
                client
                    .registered()
                    .frontchannel_logout_uri
                    .iter()
                    .map(|uri| with_query(uri, &query)),
            );
        }
        // Last, and never failing: a retry would no longer find the apps whose records had gone.
        for sign_in in &sign_ins {
            if let Err(error) = self.records().delete::<SignIn>(&sign_in.key).await {
                tracing::debug!(?error, "an ended sign-in was left to expire");
            }
        }
        self.emit(EventKind::SessionEnded, None, Some(user.subject()));
        Ok(frames)
    }
}
