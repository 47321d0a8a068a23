//! Which clients are to hear when a session ends.

use serde::{Deserialize, Serialize};

use crate::client::{Client, ClientRef};
use crate::error::Error;
use crate::host::Authentication;
use crate::records::{Payload, Stored};
use crate::server::Server;
use crate::store::Index;

/// The host's sessions may outlast its refresh tokens, however short it makes those.
const REMEMBERED_AT_LEAST: u64 = 30 * 24 * 3600;

/// A client that signed a user in during one of the host's sessions. Its key is the `sid`.
#[derive(Serialize, Deserialize)]
pub(crate) struct SignIn {
    pub(crate) client: ClientRef,
    subject: String,
    pub(crate) session: String,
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
