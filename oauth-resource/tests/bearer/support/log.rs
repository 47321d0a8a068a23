use std::cell::RefCell;
use std::io;
use std::sync::Once;

thread_local! {
    static TEXT: RefCell<Option<Vec<u8>>> = const { RefCell::new(None) };
}

/// What this thread logs. The subscriber is global, since tracing caches for the whole process
/// whether anyone listens.
pub(crate) struct Log;

impl Log {
    pub(crate) fn capture() -> Self {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| {
            tracing_subscriber::fmt().with_env_filter("oauth=trace").with_writer(|| Self).init();
        });
        TEXT.set(Some(Vec::new()));
        Self
    }

    pub(crate) fn count(&self, words: &str) -> usize {
        TEXT.with_borrow(|text| {
            String::from_utf8_lossy(text.as_ref().unwrap()).matches(words).count()
        })
    }
}

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        TEXT.with_borrow_mut(|text| text.iter_mut().for_each(|text| text.extend(bytes)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
