//! Seeded property tests of the parsers and rules.

use std::collections::BTreeSet;

use oauth_core::internal::parse_authorization;
use oauth_core::{AccessTokenFormat, ClientSettings, Params, Profile, Scope, SigningKey};
use oauth_tests::{App, CALLBACK, CHALLENGE, ISSUER, SECRET, encode, jwt};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::{Value, json};
use tokio::runtime::{Builder, Runtime};
use url::Url;

use crate::metadata_refusals::{SECTOR, every_field};
use crate::support::keys::{KEY_ALGORITHMS, KEYS, pem};
use crate::support::*;

#[track_caller]
fn check<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]));
    let outcome = runner.run(&strategy, |value| {
        test(value);
        Ok(())
    });
    outcome.unwrap();
}

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// Where to cut, how many characters to remove there, and what to put in their place.
type Edit = (Index, usize, String);

fn edits(inserted: &'static str) -> impl Strategy<Value = Vec<Edit>> {
    vec((any::<Index>(), 0..3_usize, inserted), 1..3)
}

fn edited(text: &str, edits: &[Edit]) -> String {
    let mut text: Vec<char> = text.chars().collect();
    for (at, removed, inserted) in edits {
        let at = at.index(text.len() + 1);
        text.splice(at..text.len().min(at + removed), inserted.chars());
    }
    text.into_iter().collect()
}

#[test]
fn a_parameter_is_read_as_it_was_encoded_unless_it_is_repeated() {
    check(512, vec(("[a-c]", "[ &=+%;#]{0,3}\\PC{0,4}"), 0..5), |pairs| {
        let fields: Vec<(&str, &str)> =
            pairs.iter().map(|(name, value)| (&**name, &**value)).collect();
        let params = Params::parse(encode(&fields).as_bytes());
        let sent = fields.iter().filter(|(name, value)| *name == "a" && !value.is_empty());
        match sent.map(|(_, value)| *value).collect::<Vec<_>>()[..] {
            [] => assert_eq!(params.verbatim("a").unwrap(), None),
            [only] => assert_eq!(params.verbatim("a").unwrap(), Some(only)),
            _ => assert!(params.verbatim("a").unwrap_err().description().contains("repeated")),
        }
    });
}

#[test]
fn malformed_encoding_is_read_as_browsers_read_it() {
    check(1024, "(a=|&|%|%4|%41|%C3|%A9|%zz|\\+|=|é|b){0,10}", |text| {
        let pairs = url::form_urlencoded::parse(text.as_bytes());
        let named = pairs.filter(|(name, _)| name.trim_ascii() == "a");
        let expected: Vec<String> = named
            .map(|(_, value)| value.trim_ascii().to_owned())
            .filter(|value| !value.is_empty())
            .collect();
        match Params::parse(text.as_bytes()).all("a") {
            Ok(values) => assert_eq!(values, expected),
            Err(_) => assert!(expected.concat().contains('\u{FFFD}')),
        }
    });
}

#[test]
fn a_scope_is_the_set_of_its_words() {
    check(1024, ("[abA \t]{0,10}", "[abA \t]{0,6}"), |(left, right)| {
        let [a, b] = [&left, &right].map(|text| text.split_whitespace().collect::<BTreeSet<_>>());
        let (left, right) = (Scope::from(&*left), Scope::from(&*right));
        assert_eq!((left.covers(&right), left == right), (a.is_superset(&b), a == b));
        assert_eq!(left.iter().count(), a.len());
        assert_eq!(left.as_str(), left.iter().collect::<Vec<_>>().join(" "));
    });
}

#[test]
fn an_authorization_header_splits_at_its_first_space() {
    check(
        512,
        ("[ \t]{0,2}", "[A-Za-z]{1,8}", "[ \t]{1,3}", "([!-~é][ -~]{0,8}[!-~])?"),
        |(edge, scheme, gap, rest)| {
            assert_eq!(
                parse_authorization(&format!("{edge}{scheme}{gap}{rest}{edge}")),
                (&*scheme, &*rest)
            );
        },
    );
}

#[test]
fn basic_credentials_work_encoded_or_not_and_only_with_the_right_secret() {
    let runtime = runtime();
    let app = runtime.block_on(App::start());
    check(128, ("[a-c:%+é]{1,6}", "[a-c:%+é][a-c1:%+é ]{0,8}"), |(id, secret)| {
        runtime.block_on(async {
            app.add(
                ClientSettings::new(&id)
                    .secret(secret.as_str())
                    .grant_types(["client_credentials"]),
            )
            .await;
            let escape = |text: &str| encode(&[("", text)])[1..].to_owned();
            let send = |id: &str, secret: &str| {
                app.call("POST", "/token").basic(id, secret).form(&ANY_ENDPOINT)
            };
            assert_eq!(send(&id, &secret).await.status, 200);
            assert_eq!(send(&escape(&id), &escape(&secret)).await.status, 200);
            assert_eq!(send(&id, &format!("{secret}x")).await.status, 401);
            app.server.delete_client(&id).await.unwrap();
        })
    });
}

#[test]
fn no_arbitrary_authorization_header_is_accepted() {
    let runtime = runtime();
    let app = runtime.block_on(App::start());
    check(256, "(Basic|bearer|DPoP|)[ \t]{0,2}(d2ViOg|[ -~]{0,30})=?", |header| {
        runtime.block_on(async {
            for path in ["/token", "/userinfo"] {
                let answer = app
                    .call("POST", path)
                    .header("authorization", &header)
                    .form(&ANY_ENDPOINT)
                    .await;
                assert!([400, 401].contains(&answer.status), "{answer:?}");
            }
        })
    });
}

#[test]
fn a_browser_is_only_ever_sent_to_the_endpoint_that_was_registered() {
    let runtime = runtime();
    for profile in [Profile::Rfc9700, Profile::Rfc6749] {
        let uris = vec![CALLBACK, "http://127.0.0.1:80/a", "http://[::1]/a", "app://host/a"];
        let client = rp(json!({"redirect_uris": uris}));
        let app = runtime.block_on(App::with(|builder| builder.profile(profile).client(client)));
        let accepted = std::cell::Cell::new(0);
        // Random edits alone almost never give another URI that matches.
        let near = select(vec![
            ("", ""),
            (":80", ":8080"),
            ("]", "]:9"),
            (".test", ".TEST:443"),
            ("/a", "/a?x"),
        ]);
        let edits = prop_oneof![1 => Just(Vec::new()), 9 => edits("([/\\\\@:?#.%0-9A\t]|:443|/\\.\\.|%2e|@d\\.test)?")];
        check(1500, (select(uris), near, edits), |(own, (from, to), edits)| {
            let requested = edited(&own.replace(from, to), &edits);
            let fields = [
                ("scope", "read"),
                ("prompt", "none"),
                ("redirect_uri", &requested),
                ("code_challenge", CHALLENGE),
            ];
            let answer = runtime.block_on(authorize(&app, &fields));
            if answer.status != 303 {
                return assert!(answer.is_error_page("invalid_request"), "{answer:?}");
            }
            accepted.set(accepted.get() + u32::from(requested != own));
            let (to, own_url) =
                (Url::parse(answer.header("location")).unwrap(), Url::parse(own).unwrap());
            let endpoint =
                |url: &Url| (url[..url::Position::AfterHost].to_lowercase(), url.path().to_owned());
            assert_eq!(endpoint(&to), endpoint(&own_url));
            if own_url.scheme() != "http" {
                assert_eq!(to.port(), own_url.port());
                assert!(profile == Profile::Rfc6749 || requested.trim() == own);
            }
        });
        assert!(accepted.get() > 10, "too few variants were accepted to prove anything");
    }
}

#[test]
fn an_altered_request_object_never_passes() {
    let runtime = runtime();
    let app = runtime.block_on(app_with_rp(json!({"jwks": KEYS.jwks()})));
    let (keys, claims) = (runtime.block_on(jwks(&app)), request_claims(json!({"prompt": "none"})));
    let mut objects: Vec<String> = KEY_ALGORITHMS
        .iter()
        .chain(&["PS256", "HS256"])
        .map(|alg| KEYS.sign(alg, &claims))
        .collect();
    for alg in ["RSA-OAEP", "ECDH-ES", "ECDH-ES+A128KW", "A256KW", "dir"] {
        for enc in ["A128GCM", "A128CBC-HS256"] {
            objects.push(jwe::seal(
                json!({"alg": alg, "enc": enc}),
                &keys,
                &jwt::hs256(SECRET, &claims),
            ));
        }
    }
    let error =
        |object: &str| runtime.block_on(authorize(&app, &[("request", object)])).param("error");
    assert!(objects.iter().all(|object| error(object) == "login_required"));
    check(1500, (any::<Index>(), edits("[A-Za-z0-9_.=+/é-]{0,2}")), |(which, edits)| {
        let object = which.get(&objects);
        let altered = edited(object, &edits);
        assert!(altered == *object || error(&altered) == "invalid_request_object");
    });
}

#[test]
fn an_altered_access_token_or_hint_never_passes() {
    let runtime = runtime();
    let client = rp(json!({})).access_token_format(AccessTokenFormat::Jwt);
    let app = runtime.block_on(App::with(|builder| builder.client(client)));
    let tokens = runtime.block_on(sign_in(&app, &[]));
    check(400, edits("[A-Za-z0-9_.=-]{0,2}"), |edits| {
        runtime.block_on(async {
            let token = edited(tokens.member("access_token"), &edits);
            assert_eq!(app.is_active(&token).await, token == tokens.member("access_token"));
            let hint = edited(tokens.member("id_token"), &edits);
            let error = authorize(&app, &[("id_token_hint", &hint), ("prompt", "none")])
                .await
                .param("error");
            assert_eq!(
                error,
                if hint == tokens.member("id_token") {
                    "login_required"
                } else {
                    "invalid_request"
                }
            );
        })
    });
}

fn any_json() -> impl Strategy<Value = Value> {
    let words = vec![
        "", " ", "none", "code", "token", "HS256", "ES384", "dir", "ECDH-ES", "A128GCM", "native",
        "implicit", "app:/a", CALLBACK, ISSUER,
    ];
    let leaf = prop_oneof![
        4 => select(words).prop_map(Value::from),
        1 => Just(Value::Null),
        1 => any::<bool>().prop_map(Value::from),
        1 => any::<i64>().prop_map(Value::from),
        1 => ".{0,12}".prop_map(Value::from),
    ];
    leaf.prop_recursive(3, 8, 3, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..3).prop_map(Value::from),
            vec(("keys|kty|crv|x|y|n|e", inner), 0..3).prop_map(Value::from_iter),
        ]
    })
}

#[test]
fn any_jose_header_is_refused_without_a_fault() {
    let runtime = runtime();
    let app = runtime.block_on(app_with_rp(json!({"jwks": KEYS.jwks()})));
    let changes =
        vec(("alg|enc|kid|typ|epk|apu|apv|crit", any_json()), 0..3).prop_map(Value::from_iter);
    let algorithms =
        select(vec!["ES256", "RS256", "EdDSA", "HS256", "ECDH-ES", "RSA-OAEP", "A128KW"]);
    check(
        512,
        (algorithms, changes, vec(vec(any::<u8>(), 0..34), 2..5)),
        |(alg, changes, parts)| {
            let header = jwt::changed(
                json!({"alg": alg, "enc": "A128GCM", "epk": KEYS.public_jwk("ES256")}),
                changes,
            );
            let mut parts: Vec<String> = parts.into_iter().map(jwt::base64url).collect();
            if parts.len() == 2 {
                parts[0] = jwt::base64url(request_claims(json!({})).to_string());
            }
            let object = format!("{}.{}", jwt::base64url(header.to_string()), parts.join("."));
            assert_sent_back(
                &runtime.block_on(authorize(&app, &[("request", &object)])),
                "invalid_request_object",
                "",
            );
        },
    );
}

#[test]
fn metadata_is_refused_by_a_fields_name_or_else_is_stable_when_saved_again() {
    let runtime = runtime();
    let app = runtime.block_on(App::start());
    app.setup.web.serve(SECTOR, 200, json!([CALLBACK]));
    let fields: Vec<String> =
        every_field().as_object().unwrap().keys().cloned().chain(["jwks_uri".into()]).collect();
    let saved = std::cell::Cell::new(0);
    let good = select(Vec::from_iter(every_field().as_object().unwrap().clone()));
    let change = prop_oneof![
        good,
        (select(fields.clone()), Just(Value::Null)),
        (select(fields.clone()), any_json())
    ];
    check(768, (any::<bool>(), vec(change, 1..4)), |(is_full, changes)| {
        runtime.block_on(async {
            let base = if is_full { every_field() } else { json!({"redirect_uris": [CALLBACK]}) };
            let metadata =
                jwt::changed(base, Value::from_iter(changes)).as_object().unwrap().clone();
            match app.server.save_client(ClientSettings::for_developer("bob", metadata)).await {
                Err(error) => {
                    assert!(fields.iter().any(|field| error.field() == Some(field)), "{error}")
                }
                Ok(first) => {
                    let second = app
                        .server
                        .replace_client_metadata(first.client.id(), first.client.metadata())
                        .await;
                    assert_eq!(second.unwrap().client.metadata(), first.client.metadata());
                    saved.set(saved.get() + 1);
                }
            }
        })
    });
    assert!(saved.get() > 20, "too few were saved to prove anything");
}

#[test]
fn a_damaged_key_file_gives_a_key_or_a_reason() {
    let files = ["ES256", "ES384", "EdDSA"]
        .map(|alg| [pem("PRIVATE KEY", &KEYS.pkcs8(alg)), KEYS.private_jwk(alg).to_string()])
        .concat();
    check(768, (any::<Index>(), edits("[A-Za-z\"\n\\x00é=-]{0,2}")), |(which, edits)| {
        match SigningKey::parse(edited(which.get(&files).as_str(), &edits)) {
            Ok(key) => assert_eq!(key.id().len(), 43),
            Err(error) => assert_eq!(error.setting(), "signing_key"),
        }
    });
}
