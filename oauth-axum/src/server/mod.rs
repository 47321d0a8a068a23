mod consent;
mod sessions;

pub use consent::{Consent, ConsentRejection};
pub use sessions::ExtractorSessions;
