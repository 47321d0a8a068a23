//! Notes in memory, kept apart for each user, and for each client that acts for itself.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use oauth_axum::AccessToken;
use serde::Serialize;

const MAX_NOTES_EACH: usize = 100;
const MAX_NOTE_LENGTH: usize = 4096;

#[derive(Clone, Default)]
pub(crate) struct Notes(Arc<Mutex<HashMap<Owner, Vec<String>>>>);

#[derive(PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
enum Owner {
    User(String),
    Client(String),
}

#[derive(Serialize)]
pub(crate) struct Listing {
    owner: Owner,
    notes: Vec<String>,
}

type Failure = (StatusCode, &'static str);

pub(crate) async fn list(
    State(notes): State<Notes>,
    token: AccessToken,
) -> Result<Json<Listing>, Failure> {
    let owner: Owner = Owner::of(&token)?;
    let notes: Vec<String> = notes.lock().get(&owner).cloned().unwrap_or_default();
    Ok(Json(Listing { owner, notes }))
}

/// The request's body is the note.
pub(crate) async fn add(
    State(notes): State<Notes>,
    token: AccessToken,
    text: String,
) -> Result<(StatusCode, Json<Listing>), Failure> {
    if text.len() > MAX_NOTE_LENGTH {
        return Err((StatusCode::PAYLOAD_TOO_LARGE, "a note has at most 4096 bytes"));
    }
    let mut notes = notes.lock();
    let own: &mut Vec<String> = notes.entry(Owner::of(&token)?).or_default();
    if own.len() == MAX_NOTES_EACH {
        own.remove(0);
    }
    own.push(text);
    Ok((StatusCode::CREATED, Json(Listing { owner: Owner::of(&token)?, notes: own.clone() })))
}

impl Notes {
    fn lock(&self) -> MutexGuard<'_, HashMap<Owner, Vec<String>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Owner {
    fn of(token: &AccessToken) -> Result<Self, Failure> {
        match (token.subject(), token.client_id()) {
            (Some(user), _) => Ok(Self::User(user.to_owned())),
            (None, Some(client)) => Ok(Self::Client(client.to_owned())),
            (None, None) => Err((StatusCode::FORBIDDEN, "the token names no user or client")),
        }
    }
}
