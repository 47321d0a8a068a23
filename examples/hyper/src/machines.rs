//! A server for machines alone: one client, and no user who could sign in.

use http::request::Parts;
use oauth_core::store::MemoryStore;
use oauth_core::{BoxError, ClientSettings, Login, MasterKey, Server, User, async_trait};
use oauth_tower::Sessions;

pub(crate) async fn server(origin: &str) -> Result<Server, BoxError> {
    let client =
        ClientSettings::new("reports").secret("example-secret").grant_types(["client_credentials"]);
    let builder = Server::builder(format!("{origin}/oauth"))
        .store(MemoryStore::new())
        .master_key(MasterKey::generate())
        .scope("read", "Read notes")
        .client(client);
    Ok(builder.build().await?)
}

pub(crate) struct NoUsers;

#[async_trait]
impl Sessions for NoUsers {
    async fn user(&self, _: &mut Parts) -> Result<Option<User>, BoxError> {
        Ok(None)
    }

    async fn login_url(&self, _: &mut Parts, login: &Login) -> Result<String, BoxError> {
        Ok(login.link("/login"))
    }
}
