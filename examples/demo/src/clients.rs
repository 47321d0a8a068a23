use std::path::Path;

use oauth_core::{ClientSettings, Error, Server};

pub(crate) const FRONT_PAGE: &str = "demo-web";
pub(crate) const SERVICE: (&str, &str) = ("demo-service", "demo-service-secret");
const MARK: &str = "oauth-demo sample";

pub(crate) fn from_file(path: &Path) -> Result<Vec<ClientSettings>, String> {
    let place: String = format!("--clients {}", path.display());
    let bytes: Vec<u8> = std::fs::read(path).map_err(|error| format!("{place}: {error}"))?;
    ClientSettings::parse_list(bytes).map_err(|error| format!("{place}: {error}"))
}

pub(crate) fn samples(origin: &str) -> Vec<ClientSettings> {
    let samples: [ClientSettings; 4] = [
        ClientSettings::new(FRONT_PAGE)
            .name("Sample web app")
            .public()
            .redirect_uri(format!("{origin}/"))
            .grant_types(["authorization_code", "refresh_token"])
            .metadata("post_logout_redirect_uris", [format!("{origin}/")]),
        ClientSettings::new(SERVICE.0)
            .name("Sample service")
            .secret(SERVICE.1)
            .grant_types(["client_credentials"]),
        ClientSettings::new("demo-device")
            .name("Sample TV app")
            .public()
            .grant_types(["urn:ietf:params:oauth:grant-type:device_code", "refresh_token"]),
        ClientSettings::new("demo-api")
            .name("Sample API")
            .secret("demo-api-secret")
            .grant_types([])
            .resource_server(),
    ];
    samples.map(|sample| sample.metadata("software_id", MARK)).into()
}

/// The samples' secrets are public, so they must not linger from an earlier start.
pub(crate) async fn remove_samples(server: &Server) -> Result<(), Error> {
    for sample in samples("") {
        let stored = server.client(sample.id()).await?;
        if stored
            .is_some_and(|client| client.metadata().get("software_id").is_some_and(|id| id == MARK))
        {
            server.delete_client(sample.id()).await?;
        }
    }
    Ok(())
}
