use serde::{Deserialize, Serialize};

use super::back_channel;
use crate::client::{Client, ClientRef};
use crate::error::Error;
use crate::host::{Authentication, EventKind, User};
use crate::records::{Payload, Stored};
use crate::server::Server;
use crate::store::Index;
use crate::uri::{encode, with_query};

/// The host's sessions may outlast its refresh tokens, however short it makes those.
const REMEMBERED_AT_LEAST: u64 = 30 * 24 * 3600;

/// A client that signed a user in during one of the host's sessions. Its key is the `sid`.
#[derive(Serialize, Deserialize)]
struct SignIn {
    client: ClientRef,
    subject: String,
    session: String,
}

impl Payload for SignIn {
    const KIND: &'static str = "sign_in";

    fn indexed(&self, index: Index) -> Option<&str> {
        (index == Index::Subject).then_some(&self.subject)
    }
}

/// Notes that `client` is to hear of this session's end, and returns its `sid`. Each client gets
/// another, so that it cannot be used to link a pairwise user.
pub(crate) async fn join_session(
    server: &Server,
    client: &Client,
    user: &Authentication,
) -> Result<String, Error> {
    let sid: String =
        server.keys().current().await?.derive(&["sid", client.id(), &user.subject, &user.session]);
    let registered = client.registered();
    if registered.backchannel_logout_uri.is_some() || registered.frontchannel_logout_uri.is_some() {
        let refresh_lifetime: u64 = server.config().lifetimes.refresh_token.as_secs();
        let expires_at: u64 = server.now() + refresh_lifetime.max(REMEMBERED_AT_LEAST);
        let sign_in = || SignIn {
            client: client.reference(),
            subject: user.subject.clone(),
            session: user.session.clone(),
        };
        server
            .records()
            .update(&sid, |_| Ok(Some(Stored::new(&sid, sign_in(), Some(expires_at)))))
            .await?;
    }
    Ok(sid)
}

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
