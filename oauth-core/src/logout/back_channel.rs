//! Back-channel logout. A notice is stored until it is delivered, so it survives a restart.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::client::{Client, ClientRef};
use crate::crypto::random_text;
use crate::error::Error;
use crate::jose::Object;
use crate::records::{Payload, Scan, Stored};
use crate::server::Server;

/// Seconds from each attempt to the next.
const RETRY_AFTER: [u64; 6] = [5, 15, 60, 300, 900, 1800];
const GIVE_UP_AFTER: u64 = 3600;
const TOKEN_LIFETIME: u64 = 120;
const AT_ONCE: usize = 16;

#[derive(Serialize, Deserialize)]
struct Notice {
    client: ClientRef,
    /// As the client knows the user.
    subject: String,
    sid: String,
    attempts: usize,
    due_at: u64,
}

impl Payload for Notice {
    const KIND: &'static str = "logout_notice";
}

pub(super) async fn notify(
    server: &Server,
    client: &Client,
    subject: &str,
    sid: &str,
) -> Result<(), Error> {
    let (now, subject) = (server.now(), client.subject_for(server, subject).await?);
    let notice = Notice {
        client: client.reference(),
        subject,
        sid: sid.to_owned(),
        attempts: 0,
        due_at: now,
    };
    let mut stored = Stored::new(server.records().new_key(), notice, Some(now + GIVE_UP_AFTER));
    server.records().create(&mut stored).await?;
    // A slow client must not hold up the user's logout.
    tokio::spawn(attempt(server.clone(), stored));
    Ok(())
}

/// Tries again each notice that is due.
pub async fn deliver_logout_notices(server: &Server) -> Result<(), Error> {
    let mut running: JoinSet<()> = JoinSet::new();
    let mut scan: Scan<'_> = server.records().scan(None);
    while let Some(mut page) = scan.next::<Notice>().await? {
        page.retain(|notice| notice.value.due_at <= server.now());
        for notice in page {
            if running.len() >= AT_ONCE {
                running.join_next().await;
            }
            running.spawn(attempt(server.clone(), notice));
        }
    }
    while running.join_next().await.is_some() {}
    Ok(())
}

async fn attempt(server: Server, notice: Stored<Notice>) {
    let client_id: String = notice.value.client.id.clone();
    if let Err(error) = deliver(&server, notice).await {
        tracing::warn!(client_id, ?error, "a logout notice was not delivered");
    }
}

async fn deliver(server: &Server, mut stored: Stored<Notice>) -> Result<(), Error> {
    let notice: &mut Notice = &mut stored.value;
    notice.due_at = server.now() + RETRY_AFTER.get(notice.attempts).unwrap_or(&GIVE_UP_AFTER);
    notice.attempts += 1;
    // The swap claims this attempt, so that only one instance makes it.
    if !server.records().save(&mut stored).await? {
        return Ok(());
    }
    if let Some(client) = server.0.clients.follow(&stored.value.client).await?
        && let Some(uri) = &client.registered().backchannel_logout_uri
    {
        let form: String =
            format!("logout_token={}", logout_token(server, &client, &stored.value).await?);
        let status = server.0.outbound.post_form(uri, form).await.map_err(Error::unavailable)?;
        // Back-Channel Logout 2.5: only a failure that may pass is tried again.
        if status.is_server_error() || [408, 429].contains(&status.as_u16()) {
            return Err(Error::unavailable(format!("the client answered {status}")));
        } else if !status.is_success() {
            tracing::warn!(client_id = client.id(), %status, "a client refused a logout notice");
        }
    }
    server.records().delete::<Notice>(&stored.key).await.map(drop)
}

/// Back-Channel Logout 2.4.
async fn logout_token(server: &Server, client: &Client, notice: &Notice) -> Result<String, Error> {
    let claims: Value = json!({
        "iss": server.issuer(),
        "aud": client.id(),
        "iat": server.now(),
        "exp": server.now() + TOKEN_LIFETIME,
        "jti": random_text::<16>(),
        "sub": notice.subject,
        "sid": notice.sid,
        "events": { "http://schemas.openid.net/event/backchannel-logout": {} },
    });
    let claims: Object = serde_json::from_value(claims).map_err(Error::unavailable)?;
    client.protect_like_id_token(server, "logout+jwt", &claims).await
}
