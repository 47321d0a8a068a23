use crate::error::{ConfigError, Error, ErrorCode};
use crate::scope::Scope;

pub(crate) const OPENID: &str = "openid";
pub(crate) const OFFLINE_ACCESS: &str = "offline_access";

/// OpenID Connect Core 5.4.
const CLAIM_SCOPES: [(&str, &str, &str); 4] = [
    (
        "profile",
        "See your name, picture and other profile details",
        "name family_name given_name middle_name nickname preferred_username profile picture \
         website gender birthdate zoneinfo locale updated_at",
    ),
    ("email", "See your email address", "email email_verified"),
    ("address", "See your postal address", "address"),
    ("phone", "See your phone number", "phone_number phone_number_verified"),
];

/// A scope that clients can ask for.
///
/// ```
/// use oauth_core::ScopeDefinition;
///
/// let admin = ScopeDefinition::new("admin", "Manage your team").reserved();
/// let team = ScopeDefinition::new("team", "See which team you are in").claim("team_id");
/// ```
#[derive(Clone, Debug)]
pub struct ScopeDefinition {
    name: String,
    description: String,
    reserved: bool,
    mandatory: bool,
    claims: Vec<String>,
}

impl ScopeDefinition {
    /// A scope, with the words that the consent page shows for it.
    pub fn new(name: impl Into<String>, description: impl Into<String>) -> Self {
        let (name, description) = (name.into(), description.into());
        Self { name, description, reserved: false, mandatory: false, claims: Vec::new() }
    }

    /// Only the host can give this scope to a client, by naming it in the client's `scope`.
    pub fn reserved(self) -> Self {
        Self { reserved: true, ..self }
    }

    /// When a client asks for this scope, the user cannot untick it.
    pub fn mandatory(self) -> Self {
        Self { mandatory: true, ..self }
    }

    /// This scope releases a claim from [`Accounts`](crate::Accounts).
    pub fn claim(mut self, name: impl Into<String>) -> Self {
        self.claims.push(name.into());
        self
    }

    /// The name by which clients ask for it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The words that users see.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Whether it is [`reserved`](Self::reserved).
    pub fn is_reserved(&self) -> bool {
        self.reserved
    }

    /// Whether it is [`mandatory`](Self::mandatory).
    pub fn is_mandatory(&self) -> bool {
        self.mandatory
    }
}

pub(crate) struct Scopes(pub(crate) Vec<ScopeDefinition>);

impl Scopes {
    /// OpenID Connect's scopes and the host's. The host may reword the former.
    pub(crate) fn new(hosts: Vec<ScopeDefinition>, has_accounts: bool) -> Self {
        let mut all = vec![ScopeDefinition::new(OPENID, "Know who you are").mandatory()];
        for (name, description, claims) in CLAIM_SCOPES.into_iter().filter(|_| has_accounts) {
            let definition = ScopeDefinition::new(name, description);
            all.push(claims.split(' ').fold(definition, ScopeDefinition::claim));
        }
        all.push(ScopeDefinition::new(OFFLINE_ACCESS, "Keep this access while you are away"));
        let built_in: usize = all.len();
        for mut definition in hosts {
            match all[..built_in].iter_mut().find(|own| own.name == definition.name) {
                Some(own) => {
                    definition.claims.append(&mut own.claims);
                    definition.mandatory |= own.mandatory;
                    *own = definition;
                }
                None => all.push(definition),
            }
        }
        Self(all)
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        for (index, ScopeDefinition { name, .. }) in self.0.iter().enumerate() {
            // RFC 6749 3.3, less the comma, which would hide a client's mistake.
            let is_legal = |byte: u8| byte.is_ascii_graphic() && !b"\"\\,".contains(&byte);
            let problem: &str = if name.is_empty() || !name.bytes().all(is_legal) {
                "must be ASCII without spaces, quotes, commas or backslashes"
            } else if self.0[..index].iter().any(|earlier| earlier.name == *name) {
                "is defined twice"
            } else {
                continue;
            };
            return Err(ConfigError::new("scope", format!("{name:?} {problem}")));
        }
        Ok(())
    }

    pub(crate) fn get(&self, name: &str) -> Option<&ScopeDefinition> {
        self.0.iter().find(|definition| definition.name == name)
    }

    pub(crate) fn require(&self, name: &str) -> Result<&ScopeDefinition, Error> {
        self.get(name).ok_or_else(|| {
            ErrorCode::InvalidScope.because(match name.contains(',') {
                true => format!("{name} is not a scope; scopes are separated by spaces"),
                false => format!("{name} is not a scope of this server"),
            })
        })
    }

    /// What a client that registered `registered` may ask for.
    pub(crate) fn allowed(&self, registered: Option<&Scope>) -> Scope {
        let allowed = |definition: &&ScopeDefinition| match registered {
            Some(registered) => registered.contains(&definition.name),
            None => !definition.reserved,
        };
        self.0.iter().filter(allowed).map(ScopeDefinition::name).collect()
    }

    /// The claims that `scope` releases.
    pub(crate) fn claims<'a>(&'a self, scope: &'a Scope) -> impl Iterator<Item = &'a str> {
        let released = self.0.iter().filter(|definition| scope.contains(&definition.name));
        released.flat_map(|definition| &definition.claims).map(String::as_str)
    }

    /// Whether `scope` releases `claim`, which may have a language tag.
    pub(crate) fn releases(&self, scope: &Scope, claim: &str) -> bool {
        self.claims(scope).any(|released| Some(released) == claim.split('#').next())
    }
}

pub(crate) fn is_openid_scope(name: &str) -> bool {
    [OPENID, OFFLINE_ACCESS].contains(&name) || CLAIM_SCOPES.iter().any(|(own, ..)| *own == name)
}
