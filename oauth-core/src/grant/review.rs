use super::Grant;
use crate::client::Client;
use crate::error::Error;
use crate::host::GrantDetails;
use crate::scope::Scope;
use crate::server::Server;

impl Grant {
    /// What the host leaves of `scope`. A claim asked for by name is reviewed as the scope that
    /// releases it, and is taken out of the grant if the host or the client's metadata refuse that.
    pub(crate) async fn review(
        &mut self,
        server: &Server,
        client: &Client,
        scope: &Scope,
    ) -> Result<Scope, Error> {
        let scopes = &server.config().scopes;
        let releases_a_claim =
            |name: &str| self.claims.names().any(|claim| scopes.releases(&name.into(), claim));
        let implied: Scope = client.allowed_scope().filter(releases_a_claim);
        let reviewed: Scope = scope.iter().chain(implied.iter()).collect();
        let details = GrantDetails { scope: &reviewed, ..self.details(client) };
        let kept: Scope = server.0.hooks.review(&details).await?;
        let releasing: Scope = implied.filter(|name| kept.contains(name));
        self.claims.retain(|claim| scopes.releases(&releasing, claim));
        Ok(scope.filter(|name| kept.contains(name)))
    }

    pub(crate) fn details<'a>(&'a self, client: &'a Client) -> GrantDetails<'a> {
        let Self { user, scope, audiences, .. } = self;
        GrantDetails { client, subject: Some(&user.subject), scope, audiences }
    }
}
