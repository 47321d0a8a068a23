//! Runs the current test again in another process, on the same database.

use std::process::{Child, Command, Stdio};

use crate::database::Database;

pub(crate) const URL_VARIABLE: &str = "OAUTH_TEST_CHILD_URL";

pub(crate) fn is_child() -> bool {
    std::env::var_os(URL_VARIABLE).is_some()
}

pub(crate) fn spawn(db: &Database) -> Child {
    // The harness names each test's thread after the test.
    let test = std::thread::current().name().unwrap().to_owned();
    Command::new(std::env::current_exe().unwrap())
        .args([&test, "--exact", "--include-ignored", "--nocapture"])
        .env(URL_VARIABLE, &db.url)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap()
}

/// What the child printed. Its test must have run and passed.
pub(crate) fn output(child: Child) -> String {
    let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(output.contains("ok. 1 passed"), "{output}");
    output
}

/// Prints every event and span of every crate.
pub(crate) fn log_everything() {
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::TRACE)
        .with_span_events(tracing_subscriber::fmt::format::FmtSpan::NEW)
        .init();
}
