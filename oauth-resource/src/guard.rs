//! The decision on one request.

use std::sync::Arc;
use std::time::SystemTime;

use http::request::Parts;
use oauth_core::AccessToken;

use crate::credentials::{Credentials, Places, Scheme};
use crate::dpop::Dpop;
use crate::protected_resource::ProtectedResource;
use crate::refusal::Refusal;
use crate::refusal::RefusalKind::{InvalidToken, NoToken};
use crate::tokens::{Binding, TokenHash, Tokens, Verified};

/// A layer's settings, and its handle on the cache.
#[derive(Clone, Debug)]
pub(crate) struct Guard {
    pub(crate) tokens: Tokens,
    /// `None` leaves it to each verifier. An empty list takes any audience.
    pub(crate) audiences: Option<Vec<String>>,
    pub(crate) optional: bool,
    pub(crate) places: Places,
    pub(crate) max_token_length: usize,
    pub(crate) realm: String,
    pub(crate) dpop: Option<Dpop>,
    pub(crate) resource: Option<ProtectedResource>,
}

pub(crate) enum Decision {
    Pass(Pass),
    /// It takes [`Guard::decide`], which may wait.
    Later(Lookup),
}

/// What the cache had for a request's token.
pub(crate) struct Lookup {
    hash: TokenHash,
    cached: Option<Arc<Verified>>,
}

/// A decision to let a request through.
#[derive(Default)]
pub(crate) struct Pass {
    verified: Option<Arc<Verified>>,
    proof_spent: bool,
    /// For the response: the token was in the URL.
    pub(crate) in_query: bool,
    /// For the response: a nonce that is newer than the proof's.
    pub(crate) next_nonce: Option<String>,
}

/// The request extension by which requirements and extractors know that the layer has run.
#[derive(Clone)]
pub(crate) struct Admission {
    pub(crate) guard: Arc<Guard>,
    verified: Option<Arc<Verified>>,
    proof_spent: bool,
}

impl Guard {
    /// Decides from the cache alone, if it can.
    pub(crate) fn decide_now(&self, request: &Parts) -> Result<Decision, Refusal> {
        let Some(credentials) = self.credentials(request)? else {
            return Ok(Decision::Pass(Pass::default()));
        };
        let hash: TokenHash = self.tokens.hash(&credentials.token);
        match self.tokens.fresh(&hash) {
            Some(verified) if credentials.scheme == Scheme::Bearer && !credentials.in_query => {
                self.check(&verified, Scheme::Bearer)?;
                Ok(Decision::Pass(Pass { verified: Some(verified), ..Pass::default() }))
            }
            cached => Ok(Decision::Later(Lookup { hash, cached })),
        }
    }

    pub(crate) async fn decide(&self, request: &Parts, lookup: Lookup) -> Result<Pass, Refusal> {
        let credentials: Credentials<'_> = self.credentials(request)?.ok_or_else(no_token)?;
        let token: &str = credentials.text()?;
        let verified: Arc<Verified> = match lookup.cached {
            Some(verified) => verified,
            None => self.tokens.verify(token, lookup.hash).await?,
        };
        self.check(&verified, credentials.scheme)?;

        let mut pass = Pass { in_query: credentials.in_query, ..Pass::default() };
        if let (Some(dpop), Binding::Key(thumbprint)) = (&self.dpop, &verified.binding) {
            let source = self.tokens.source_of(&verified);
            let (proof, next_nonce) = dpop.check(request, token, thumbprint, source.now())?;
            // Behind another bearer layer, this very request has spent the proof.
            let outer: Option<&Admission> = request.extensions.get();
            if !outer.is_some_and(|outer| outer.proof_spent) {
                dpop.spend(&proof, source).await?;
            }
            pass = Pass { proof_spent: true, next_nonce, ..pass };
        }
        Ok(Pass { verified: Some(verified), ..pass })
    }

    pub(crate) fn admit(self: Arc<Self>, request: &mut Parts, pass: &mut Pass) {
        let verified: Option<Arc<Verified>> = pass.verified.take();
        match &verified {
            Some(verified) => request.extensions.insert(verified.token.clone()),
            None => request.extensions.remove::<AccessToken>(),
        };
        let proof_spent: bool = pass.proof_spent;
        request.extensions.insert(Admission { guard: self, verified, proof_spent });
    }

    /// `None` when there is no token and none is needed.
    fn credentials<'a>(&self, request: &'a Parts) -> Result<Option<Credentials<'a>>, Refusal> {
        let Some(credentials) = Credentials::find(request, self.places)? else {
            return if self.optional { Ok(None) } else { Err(no_token()) };
        };
        if credentials.token.len() > self.max_token_length {
            let limit: usize = self.max_token_length;
            return Err(InvalidToken.because(format!("the token is longer than {limit} bytes")));
        }
        match (credentials.scheme, &self.dpop) {
            (Scheme::Dpop, None) => Err(InvalidToken.because("this API does not accept DPoP")),
            (Scheme::Bearer, Some(dpop)) if dpop.is_required() => {
                Err(InvalidToken.because("this API accepts only DPoP-bound tokens"))
            }
            _ => Ok(Some(credentials)),
        }
    }

    /// What is checked on every request, whether or not the token was cached.
    fn check(&self, verified: &Verified, scheme: Scheme) -> Result<(), Refusal> {
        let source = self.tokens.source_of(verified);
        if source.is_revoked(&verified.token) {
            return Err(InvalidToken.because("the token has been revoked"));
        }
        let accepted: &[String] = self.audiences.as_deref().unwrap_or(source.default_audience());
        if !accepted.is_empty() {
            check_audience(&verified.token, accepted)?;
        }
        Err(InvalidToken.because(match (&verified.binding, scheme) {
            (Binding::None, Scheme::Bearer) | (Binding::Key(_), Scheme::Dpop) => return Ok(()),
            (Binding::None, Scheme::Dpop) => "the token is not bound to a key; send it as Bearer",
            // RFC 9449 7.2
            (Binding::Key(_), Scheme::Bearer) => "the token is bound to a key and needs DPoP",
            (Binding::Unknown, _) => "the token is bound in a way that this API cannot check",
        }))
    }
}

impl Admission {
    pub(crate) fn of(request: &Parts) -> Result<&Self, Refusal> {
        const ADVICE: &str = "this route needs an access token, but no BearerLayer ran before it: \
            add one outside the route and its requirements";
        request.extensions.get().ok_or_else(|| Refusal::misconfigured(ADVICE).in_reply_to(request))
    }

    pub(crate) fn token(&self) -> Option<&AccessToken> {
        self.verified.as_ref().map(|verified| &verified.token)
    }

    /// The time by the clock of the token's verifier.
    pub(crate) fn now(&self) -> Option<SystemTime> {
        Some(self.guard.tokens.source_of(self.verified.as_ref()?).now())
    }
}

pub(crate) fn no_token() -> Refusal {
    NoToken.because("an access token is required")
}

pub(crate) fn check_audience(token: &AccessToken, accepted: &[String]) -> Result<(), Refusal> {
    if token.audiences().any(|audience| accepted.iter().any(|own| own == audience)) {
        return Ok(());
    }
    Err(InvalidToken.because(format!("the token's audience must be {}", accepted.join(" or "))))
}
