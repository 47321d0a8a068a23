//! The app's own users. A real app would read them from its database.

use oauth_core::{
    Accounts, BoxError, Clock, GrantRequest, PasswordCheck, Secret, SystemClock, User, async_trait,
};
use serde_json::{Value, json};

pub(crate) const PASSWORD: &str = "demo-password";
pub(crate) const ACR: &str = "urn:oauth-demo:password";

pub(crate) struct Users;

impl Users {
    pub(crate) fn verify(username: &str, password: &str) -> bool {
        claims_of(username).is_some() && Secret::from(PASSWORD).matches(password)
    }

    pub(crate) fn signed_in(username: &str) -> User {
        User::new(username).acr(ACR).amr("pwd")
    }
}

#[async_trait]
impl Accounts for Users {
    async fn claims(&self, subject: &str) -> Result<Option<Value>, BoxError> {
        Ok(claims_of(subject))
    }
}

#[async_trait]
impl PasswordCheck for Users {
    async fn check(
        &self,
        _: &GrantRequest<'_>,
        username: &str,
        password: &str,
    ) -> Result<Option<User>, BoxError> {
        Ok(Self::verify(username, password)
            .then(|| Self::signed_in(username).authenticated_at(SystemClock.now())))
    }
}

fn claims_of(username: &str) -> Option<Value> {
    let (given_name, gender, number): (&str, &str, u8) = match username {
        "alice" => ("Alice", "female", 1),
        "bob" => ("Bob", "male", 2),
        _ => return None,
    };
    Some(json!({
        "name": format!("{given_name} Demo Example"),
        "given_name": given_name,
        "middle_name": "Demo",
        "family_name": "Example",
        "nickname": given_name,
        "preferred_username": username,
        "profile": format!("https://example.com/{username}"),
        "picture": format!("https://example.com/{username}.png"),
        "website": format!("https://{username}.example.com"),
        "gender": gender,
        "birthdate": format!("1990-01-0{number}"),
        "zoneinfo": "America/New_York",
        "locale": "en-US",
        "updated_at": 1_700_000_000,
        "email": format!("{username}@example.com"),
        "email_verified": true,
        "phone_number": format!("+1202555010{number}"),
        "phone_number_verified": true,
        "address": {
            "formatted": format!("{number} Example Street\nExampleton, NY 10001\nUSA"),
            "street_address": format!("{number} Example Street"),
            "locality": "Exampleton",
            "region": "NY",
            "postal_code": "10001",
            "country": "USA",
        },
    }))
}
