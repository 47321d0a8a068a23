//! RFC 7523 and RFC 7521.

use oauth_core::{
    Approval, AssertionKeys, AssertionPolicy, Error, GrantRequest, User, async_trait,
};
use oauth_tests::jwt::{self, Key};
use oauth_tests::{App, ISSUER, SECRET};
use serde_json::{Map, Value, json};

use crate::support::*;

const PARTNER: &str = "https://partner.test";
const PARTNER_KEYS: &str = "https://partner.test/keys";

struct Partner(AssertionKeys);

#[async_trait]
impl AssertionPolicy for Partner {
    async fn keys(&self, _: &GrantRequest<'_>, iss: &str) -> Result<Option<AssertionKeys>, Error> {
        Ok((iss == PARTNER).then(|| self.0.clone()))
    }

    async fn approve(
        &self,
        _: &GrantRequest<'_>,
        claims: &Map<String, Value>,
    ) -> Result<Option<Approval>, Error> {
        Ok(claims["sub"].as_str().map(|user| Approval::for_user(User::new(user))))
    }
}

fn from_partner(app: &App, key: &Key) -> String {
    key.sign(json!({}), &assertion_claims(app, json!({"iss": PARTNER})))
}

#[tokio::test]
async fn assertion_gives_an_access_token_and_nothing_else() {
    let key = Key::generate();
    let keys = AssertionKeys::Jwks(json!({"keys": [key.jwk()]}));
    let app = start_with(|builder| builder.jwt_bearer(Partner(keys))).await;
    let scope = [("scope", "openid offline_access read")];
    let tokens = present(&app, &from_partner(&app, &key), &scope).await;
    assert_eq!(app.api().bearer(tokens.member("access_token")).await.member("sub"), "alice");
    assert_eq!((tokens.json.get("refresh_token"), tokens.json.get("id_token")), (None, None));

    app.server.revoke_user("alice").await.unwrap();
    assert!(!app.is_active(tokens.member("access_token")).await);
}

#[tokio::test]
async fn each_claim_of_section_3_is_checked() {
    let app = start().await;
    for (changes, cause) in [
        (json!({"iss": null}), "no iss"),
        (json!({"iss": "WEB"}), "not trusted"),
        (json!({"sub": null}), "no sub"),
        (json!({"aud": null}), "its aud"),
        (json!({"aud": "https://elsewhere.test"}), "its aud"),
        (json!({"aud": ISSUER.to_uppercase()}), "its aud"),
        (json!({"exp": null}), "no exp"),
        (json!({"exp": "soon"}), "not a number"),
        (json!({"exp": app.now()}), "expired"),
        (json!({"exp": app.now() + 24 * 3600 + 1}), "a day away"),
        (json!({"nbf": app.now() + 61}), "nbf"),
        (json!({"iat": app.now() + 61}), "iat"),
        (json!({"response_type": "code"}), "request object"),
    ] {
        let answer = present(&app, &assertion(&app, changes), &[]).await;
        assert_refused(&answer, 400, "invalid_grant", cause);
    }
    for changes in [
        json!({"aud": app.url("/token")}),
        json!({"aud": ["https://elsewhere.test", ISSUER], "nbf": app.now(), "colour": "red"}),
    ] {
        assert_eq!(present(&app, &assertion(&app, changes), &[]).await.status, 200);
    }
}

#[tokio::test]
async fn assertion_is_one_jwt_that_its_issuer_signed() {
    let app = start().await;
    let claims = assertion_claims(&app, json!({}));
    let good = jwt::hs256(SECRET, &claims);
    for (assertion, cause) in [
        (jwt::hs256("wrong", &claims), "signature"),
        (jwt::assemble(&json!({"alg": "none"}), &claims, |_| vec![]), "none"),
        (format!("{good} {good}"), "not base64url"),
    ] {
        assert_refused(&present(&app, &assertion, &[]).await, 400, "invalid_grant", cause);
    }
    assert_refused(&present(&app, "", &[]).await, 400, "invalid_request", "required");
    assert_eq!(present(&app, &good, &[]).await.status, 200);
}

#[tokio::test]
async fn assertion_works_once_with_or_without_a_jti() {
    let app = start().await;
    for changes in [json!({}), json!({"jti": null})] {
        let assertion = assertion(&app, changes);
        assert_eq!(present(&app, &assertion, &[]).await.status, 200);
        app.advance(299);
        app.server.purge().await.unwrap();
        assert_refused(&present(&app, &assertion, &[]).await, 400, "invalid_grant", "used before");
    }
}

#[tokio::test]
async fn policy_chooses_the_subjects_and_limits_the_scope() {
    let app = start().await;
    let send = |subject: &str, scope: &str| {
        present(&app, &assertion(&app, json!({"sub": subject})), &[("scope", scope)])
    };
    assert_refused(&send("bob", "read").await, 400, "invalid_grant", "policy");
    assert_refused(&send("nobody", "read").await, 400, "invalid_grant", "account");
    assert_refused(&send("alice", "read write").await, 400, "invalid_scope", "write is beyond");
    assert_eq!(send("alice", "").await.member("scope"), "read");
    assert_eq!(describe(&app, &send("web", "").await).await["client_id"], "web");
}

#[tokio::test]
async fn client_credentials_beside_an_assertion_are_checked() {
    let app = start().await;
    let assertion = assertion(&app, json!({}));
    let call = || {
        app.call("POST", "/token").form(&[("grant_type", JWT_BEARER), ("assertion", &assertion)])
    };
    assert_eq!(call().basic("web", "wrong").await.error(), (401, "invalid_client"));
    assert_eq!(call().basic("other", SECRET).await.error(), (400, "unauthorized_client"));
    assert_eq!(call().basic("web", SECRET).await.status, 200);
}

#[tokio::test]
async fn issuers_keys_are_fetched_and_their_outage_is_no_refusal() {
    let keys = AssertionKeys::JwksUri(PARTNER_KEYS.to_owned());
    let (app, key) = (start_with(|b| b.jwt_bearer(Partner(keys))).await, Key::generate());
    let assertion = from_partner(&app, &key);
    assert_eq!(present(&app, &assertion, &[]).await.error(), (503, "temporarily_unavailable"));

    app.setup.web.serve(PARTNER_KEYS, 200, json!({"keys": [key.jwk()]}));
    app.advance(5);
    assert_eq!(present(&app, &assertion, &[]).await.status, 200);
    let by_another = present(&app, &from_partner(&app, &Key::generate()), &[]).await;
    assert_refused(&by_another, 400, "invalid_grant", "signature");
}

#[tokio::test]
async fn faulty_client_assertion_is_an_invalid_client() {
    let app = start().await;
    app.add(client("jwt").metadata("token_endpoint_auth_method", "client_secret_jwt")).await;
    let send = |changes: Value, extra: (&str, &str)| {
        let assertion = assertion(&app, jwt::changed(json!({"iss": "jwt", "sub": "jwt"}), changes));
        app.call("POST", "/token").form(&[
            ("grant_type", "client_credentials"),
            ("client_assertion_type", CLIENT_ASSERTION),
            ("client_assertion", &assertion),
            extra,
        ])
    };
    let own_id = ("client_id", "jwt");
    for (changes, extra, cause) in [
        (json!({"sub": "alice"}), own_id, "unknown"),
        (json!({"iss": "web"}), own_id, "its iss"),
        (json!({"aud": PARTNER}), own_id, "its aud"),
        (json!({"exp": app.now()}), own_id, "expired"),
        (json!({}), ("client_id", "web"), "not the client that authenticated"),
    ] {
        assert_refused(&send(changes, extra).await, 401, "invalid_client", cause);
    }
    let two_ways = send(json!({}), ("client_secret", SECRET)).await;
    assert_refused(&two_ways, 400, "invalid_request", "only one method");
    assert_eq!(send(json!({}), own_id).await.status, 200);
}
