//! The server that the targets share.

use std::sync::LazyLock;

use oauth_core::store::MemoryStore;
use oauth_core::{ClientSettings, Error, ErrorCode, ManualClock, MasterKey, Profile, Server};
use tokio::runtime::{Builder, Runtime};

pub const SECRET: &str = "secret-0123456789-0123456789-0123456789-0123456789-0123456789-012";
pub const REDIRECT_URIS: [&str; 3] = ["https://client.test/cb", "http://127.0.0.1/cb", "app:/cb"];

pub static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().expect("a runtime"));

/// It has no HTTP client, so no input can make it fetch anything.
pub static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let client = ClientSettings::new("web").secret(SECRET).first_party();
    let builder = Server::builder("https://app.test")
        .store(MemoryStore::new())
        .master_key(MasterKey::generate())
        .clock(ManualClock::new())
        .profile(Profile::Rfc6749)
        .scope("read", "Read")
        .resource("https://api.test")
        .client(REDIRECT_URIS.into_iter().fold(client, ClientSettings::redirect_uri))
        .pushed_requests()
        .dpop()
        .logout();
    RUNTIME.block_on(builder.build()).expect("valid settings")
});

/// Bad input is the sender's fault, and is described in RFC 6749's characters.
pub fn check(error: &Error) {
    assert!(
        ![ErrorCode::ServerError, ErrorCode::TemporarilyUnavailable].contains(&error.code()),
        "{error:?}"
    );
    assert!(
        error
            .description()
            .bytes()
            .all(|byte| (b' '..=b'~').contains(&byte) && !b"\"\\".contains(&byte))
    );
}

pub fn encode(value: &[u8]) -> String {
    url::form_urlencoded::byte_serialize(value).collect()
}
