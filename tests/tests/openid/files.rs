//! Key files and client lists, as editors save them.

use aws_lc_rs::encoding::{AsDer, EcPrivateKeyRfc5915Der};
use oauth_core::{ClientSettings, SigningKey};
use oauth_tests::{App, SECRET, Setup, jwt};
use serde_json::json;

use crate::support::keys::{KEY_ALGORITHMS, KEYS, pem};

/// With LF and CRLF, with and without a byte-order mark, in UTF-8 and both orders of UTF-16.
fn as_editors_save(text: &str) -> Vec<Vec<u8>> {
    let mut files = Vec::new();
    for text in [text.to_owned(), text.replace('\n', "\r\n")] {
        for text in [format!("\u{FEFF}{text}"), text] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into_bytes());
        }
    }
    files
}

#[test]
fn every_form_of_a_key_file_gives_the_same_key() {
    let mut forms = vec![("RS256", pem("RSA PRIVATE KEY", &KEYS.inside_pkcs8("RS256")))];
    for (alg, pair) in [("ES256", &KEYS.p256), ("ES384", &KEYS.p384)] {
        let sec1: EcPrivateKeyRfc5915Der = pair.private_key().as_der().unwrap();
        forms.push((
            alg,
            pem("EC PARAMETERS", b"passed over") + &pem("EC PRIVATE KEY", sec1.as_ref()),
        ));
    }
    for alg in KEY_ALGORITHMS {
        forms.push((alg, pem("PRIVATE KEY", &KEYS.pkcs8(alg))));
        forms.push((alg, format!("{:#}\n", KEYS.private_jwk(alg))));
        forms.push((alg, format!("\n{:#}", json!({"keys": [KEYS.private_jwk(alg)]}))));
    }
    for (alg, text) in forms {
        for file in as_editors_save(&text) {
            let key = SigningKey::parse(file).unwrap();
            assert_eq!(key.id(), jwt::sha256(&KEYS.public_jwk(alg).to_string()));
        }
    }
}

#[test]
fn a_broken_key_file_gives_its_line_and_cause_and_none_of_the_key() {
    let good = pem("PRIVATE KEY", &KEYS.pkcs8("ES256"));
    let (lines, private) = (good.lines().collect::<Vec<_>>(), KEYS.private_jwk("ES256"));
    let jwk = |changes| jwt::changed(private.clone(), changes).to_string();
    for (text, cause) in [
        (good.replace(lines[2], &format!("{}!", lines[2])), "line 3 is not base64"),
        (format!("\n{}", lines[..3].join("\n")), "line 2: the key has no END line"),
        (good.replace(lines[2], ""), "line 1: it is not an RSA, P-256"),
        (good.replace("PRIVATE", "ENCRYPTED PRIVATE"), "line 1: the key is encrypted"),
        (good.replacen('\n', "\nProc-Type: 4,ENCRYPTED\n", 1), "line 1: the key is encrypted"),
        (good.replace("PRIVATE", "PUBLIC"), "neither a JWK nor PEM"),
        ("{\n\"kty\": \"EC\",\n}".to_owned(), "trailing comma at line 3"),
        (jwk(json!({"d": null})), "d member is missing"),
        (jwk(json!({"d": jwt::base64url([1; 32])})), "do not belong to one key"),
        (jwk(json!({"crv": "P-521"})), "is not RSA, P-256"),
        (jwk(json!({"use": "enc"})), "marked for encryption"),
        (json!({"keys": [private, private]}).to_string(), "one at a time"),
    ] {
        for file in as_editors_save(&text) {
            let error = SigningKey::parse(file).unwrap_err().to_string();
            assert!(error.contains(cause), "{cause}: {error}");
            assert!(!error.contains(lines[2]) && !error.contains(private["d"].as_str().unwrap()));
        }
    }
}

#[test]
fn bytes_that_are_not_text_give_their_line() {
    for (file, cause) in [
        (&b"[\n\n\xE9]"[..], "line 3 is not UTF-8"),
        (b"\xFF\xFE[\0\n\0\x00\xD8]\0", "line 2 is damaged UTF-16"),
        (b"\xFF\xFE[\0\n\0]", "line 2 is damaged UTF-16"),
        (b"\xFF\xFE\0\0[\0\0\0", "UTF-32"),
    ] {
        for error in
            [SigningKey::parse(file).unwrap_err(), ClientSettings::parse_list(file).unwrap_err()]
        {
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}

#[tokio::test]
async fn a_list_of_clients_loads_the_same_however_it_was_saved() {
    let list = json!([{
        "client_id": "rp", "client_secret": SECRET, "client_name": "Café 📝", "first_party": true,
        "resource_server": true, "access_token_format": "jwt", "grant_types": ["client_credentials"],
    }]);
    for file in as_editors_save(&format!("{list:#}\n")) {
        let app =
            App::with(|builder| builder.clients(ClientSettings::parse_list(file).unwrap())).await;
        let client = app.server.client("rp").await.unwrap().unwrap();
        assert!(
            client.name() == "Café 📝" && client.is_first_party() && client.is_resource_server()
        );
        assert_eq!(
            jwt::claims(app.client_token("rp", &[]).await.member("access_token"))["sub"],
            "rp"
        );
    }
}

#[tokio::test]
async fn a_broken_list_gives_its_line_and_cause_and_saves_no_client() {
    let app = Setup::new().await.start(|builder| builder).await.unwrap();
    for (item, cause) in [
        (r#"{"client_id" "b"}"#, "expected `:` at line 3"),
        ("7", "line 3: it must be a JSON object"),
        ("{}", "line 3: client_id: it is required"),
        (
            r#"{"client_id": "b", "client_secret": 12345}"#,
            "line 3: client_secret: it must be a string",
        ),
        (r#"{"client_id": "b", "first_party": "yes"}"#, "line 3: first_party"),
        (r#"{"client_id": "b"}"#, "line 3: client_secret: it is required"),
        (r#"{"client_id": "a", "client_secret": "12345"}"#, "line 3: client_id: an earlier client"),
        (r#"{"client_id": "b", "redirect_uris": ["/a"]}"#, "line 3: redirect_uris: /a is not"),
    ] {
        for file in as_editors_save(&format!(
            "[\n{{\"client_id\": \"a\", \"client_secret\": \"12345\"}},\n{item}\n]"
        )) {
            let error = match ClientSettings::parse_list(file) {
                Ok(clients) => {
                    app.setup.start(|builder| builder.clients(clients)).await.err().unwrap()
                }
                Err(error) => error,
            };
            assert!(
                error.to_string().contains(cause) && !error.to_string().contains("12345"),
                "{error}"
            );
        }
    }
    assert!(app.server.client("a").await.unwrap().is_none());
    assert!(ClientSettings::parse_list("{}").unwrap_err().to_string().contains("JSON array"));
}
