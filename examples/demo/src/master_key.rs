use std::env::VarError;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Write};

use oauth_core::MasterKey;

const VARIABLE: &str = "OAUTH_DEMO_MASTER_KEY";
const FILE: &str = "oauth-demo.key";

pub(crate) fn load() -> Result<MasterKey, String> {
    let (place, text): (&str, String) = match std::env::var(VARIABLE) {
        Ok(text) => (VARIABLE, text),
        Err(VarError::NotUnicode(_)) => return Err(format!("{VARIABLE}: it is not base64url")),
        Err(VarError::NotPresent) => {
            (FILE, read_or_create().map_err(|error| format!("{FILE}: {error}"))?)
        }
    };
    text.parse().map_err(|error| format!("{place}: {error}"))
}

/// Where the key comes from.
pub(crate) fn place() -> &'static str {
    if std::env::var_os(VARIABLE).is_some() { VARIABLE } else { FILE }
}

/// The file is linked into place whole, so processes that start together agree on one key.
fn read_or_create() -> io::Result<String> {
    if !fs::exists(FILE)? {
        let draft: String = format!("{FILE}.{}", std::process::id());
        let mut options: OpenOptions = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut file: File = options.write(true).create_new(true).open(&draft)?;
        writeln!(file, "{}", MasterKey::generate().to_secret().expose())?;
        file.sync_all()?;
        let linked: io::Result<()> = fs::hard_link(&draft, FILE);
        fs::remove_file(&draft)?;
        linked.or_else(|error| {
            if error.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(error) }
        })?;
    }
    fs::read_to_string(FILE)
}
