use super::access::AccessRecord;
use super::{live, refresh};
use crate::client::{Client, ClientRef};
use crate::error::{Error, ErrorCode};
use crate::host::EventKind;
use crate::server::{ClientRequest, Server};
use crate::task::uninterrupted;

/// The revocation endpoint (RFC 7009).
pub async fn revoke(server: &Server, request: ClientRequest<'_>) -> Result<(), Error> {
    let client: Client = request.authenticate(server).await?;
    end(server, request.named_token()?, Some(&client)).await.map(drop)
}

impl Server {
    /// Revokes an access token, or a refresh token with its whole grant, such as one that a
    /// secret scanner reported. Says whether it was live.
    pub async fn revoke_token(&self, token: &str) -> Result<bool, Error> {
        end(self, token, None).await
    }
}

async fn end(server: &Server, token: &str, asker: Option<&Client>) -> Result<bool, Error> {
    let check_owner = |owner: &ClientRef| match asker.is_none_or(|asker| asker.is(owner)) {
        true => Ok(()),
        false => Err(ErrorCode::InvalidGrant.because("the token was issued to another client")),
    };
    if let Some(found) = live::find(server, token).await? {
        check_owner(&found.stored.value.client)?;
        let server: Server = server.clone();
        uninterrupted(async move {
            let (key, record) = (&found.stored.key, &found.stored.value);
            server.0.feed.publish(vec![(key.clone(), record.expires_at)]).await?;
            server.records().delete::<AccessRecord>(key).await?;
            server.emit(EventKind::TokenRevoked, Some(&record.client.id), found.subject());
            Ok(())
        })
        .await?;
    } else if let Some(found) = refresh::find(server, token).await? {
        check_owner(&found.grant.value.client)?;
        server.revoke_grants(vec![found.grant]).await?;
    } else {
        return Ok(false);
    }
    Ok(true)
}
