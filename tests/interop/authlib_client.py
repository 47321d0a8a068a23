"""Signs in with Authlib: prints the authorization URL, reads the callback, prints what it saw."""

import json
import sys
from typing import Any

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.jwk import KeySet

Json = dict[str, Any]


def main(issuer: str, client_id: str, secret: str, redirect_uri: str) -> None:
    server: Json = requests.get(f"{issuer}/.well-known/openid-configuration", timeout=30).json()
    session = OAuth2Session(
        client_id,
        secret,
        scope="openid email offline_access",
        redirect_uri=redirect_uri,
        code_challenge_method="S256",
    )
    verifier, nonce = generate_token(48), generate_token()
    url, state = session.create_authorization_url(
        server["authorization_endpoint"], code_verifier=verifier, nonce=nonce
    )
    print(url, flush=True)
    first: Json = dict(
        session.fetch_token(
            server["token_endpoint"],
            authorization_response=input(),
            state=state,
            code_verifier=verifier,
        )
    )
    expected: Json = {"nonce": nonce, "client_id": client_id, "access_token": first["access_token"]}
    seen: Json = {
        "subject": verify_id_token(first["id_token"], issuer, server["jwks_uri"], expected)["sub"],
        "email": session.get(server["userinfo_endpoint"]).json()["email"],
    }
    second: Json = session.refresh_token(server["token_endpoint"])
    seen["rotated"] = second["refresh_token"] != first["refresh_token"]

    def is_active() -> bool:
        answer = session.introspect_token(server["introspection_endpoint"], second["access_token"])
        return answer.json()["active"]

    seen["active_after_refresh"] = is_active()
    session.revoke_token(server["revocation_endpoint"], second["refresh_token"]).raise_for_status()
    seen["active_after_revocation"] = is_active()
    print(json.dumps(seen))


def verify_id_token(id_token: str, issuer: str, jwks_uri: str, expected: Json) -> CodeIDToken:
    keys = KeySet.import_key_set(requests.get(jwks_uri, timeout=30).json())
    token = jwt.decode(id_token, keys, algorithms=["RS256"])
    options: Json = {"iss": {"values": [issuer]}, "aud": {"values": [expected["client_id"]]}}
    claims = CodeIDToken(token.claims, token.header, options, expected)
    claims.validate()
    return claims


if __name__ == "__main__":
    main(*sys.argv[1:])
