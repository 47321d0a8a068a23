//! Any metadata: what is accepted must be accepted again as it was stored, unchanged.
#![no_main]

use oauth_core::{ClientSettings, SavedClient};
use oauth_fuzz::{RUNTIME, SERVER, check};
use serde_json::{Map, Value};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    drop(ClientSettings::parse_list(data));
    let Ok(metadata) = serde_json::from_slice::<Map<String, Value>>(data) else { return };
    let server = &*SERVER;
    let settings: ClientSettings =
        metadata.into_iter().fold(ClientSettings::new("fuzzed"), |settings, (field, value)| {
            settings.metadata(field, value)
        });
    match RUNTIME.block_on(server.save_client(settings)) {
        Ok(SavedClient { client, .. }) => {
            let again =
                RUNTIME.block_on(server.replace_client_metadata(client.id(), client.metadata()));
            assert_eq!(
                again.expect("stored metadata is valid").client.metadata(),
                client.metadata()
            );
        }
        Err(error) => check(&error),
    }
});
