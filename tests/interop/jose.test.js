// npm's jose opens what the server makes, and the server opens what jose makes.

import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { test } from 'node:test';
import * as jose from 'jose';
import {
  ASYMMETRIC,
  CONTENT,
  CURVES,
  KEY_MANAGEMENT,
  PAIRS,
  SIGNING,
  damaged,
  encryptions,
  jwksOf,
  keyFromSecret,
} from './support/algorithms.js';
import { demoFor } from './support/programs.js';
import {
  bodyOf,
  get,
  publishedKeys,
  readNotes,
  register,
  send,
  userTokens,
} from './support/requests.js';
import { REDIRECT_URI, User } from './support/user.js';

const REQUEST = {
  response_type: 'code',
  redirect_uri: REDIRECT_URI,
  scope: 'openid',
  state: 'from inside',
  nonce: 'also inside',
};

test('the algorithms tried here are exactly those that discovery advertises', async (t) => {
  const metadata = await bodyOf(send(`${(await demoFor(t)).url}/.well-known/openid-configuration`));
  for (const use of ['id_token', 'userinfo', 'request_object']) {
    assert.deepEqual(metadata[`${use}_signing_alg_values_supported`], SIGNING);
    assert.deepEqual(
      metadata[`${use}_encryption_alg_values_supported`],
      Object.keys(KEY_MANAGEMENT),
    );
    assert.deepEqual(metadata[`${use}_encryption_enc_values_supported`], Object.keys(CONTENT));
  }
  assert.deepEqual(metadata.token_endpoint_auth_signing_alg_values_supported, SIGNING);
});

test('jose verifies ID tokens and userinfo', async (t) => {
  const demo = await demoFor(t);
  for (const alg of SIGNING) {
    await t.test(alg, async () => {
      const client = await register(demo, {
        id_token_signed_response_alg: alg,
        userinfo_signed_response_alg: alg,
      });
      const tokens = await userTokens(demo, client);
      const userinfo = await bodyOf(get(`${demo.url}/userinfo`, tokens.access_token));
      assert.equal((await verify(demo, client, tokens.id_token, alg)).sub, 'alice');
      assert.equal((await verify(demo, client, userinfo, alg)).email, 'alice@example.com');
    });
  }
});

test('jose verifies JWT access tokens', async (t) => {
  for (const alg of ASYMMETRIC) {
    await t.test(alg, async (t) => {
      const demo = await demoFor(t, '--access-tokens', 'jwt', '--signing-alg', alg);
      const { access_token } = await userTokens(demo);
      const { payload } = await jose.jwtVerify(access_token, await keySet(demo), {
        algorithms: [alg],
        typ: 'at+jwt',
        issuer: demo.url,
        audience: `${demo.url}/api`,
        requiredClaims: ['exp', 'iat', 'jti'],
      });
      assert.deepEqual([payload.sub, payload.client_id], ['alice', 'app']);
      await bodyOf(readNotes(demo, access_token));
    });
  }
});

test('jose decrypts ID tokens and userinfo', async (t) => {
  const demo = await demoFor(t);
  for (const { alg, enc, kind } of encryptions()) {
    await t.test(`${alg} ${enc} ${kind}`, async () => {
      const client = await register(demo, {
        jwks: jwksOf(PAIRS[kind]),
        id_token_encrypted_response_alg: alg,
        id_token_encrypted_response_enc: enc,
        userinfo_encrypted_response_alg: alg,
        userinfo_encrypted_response_enc: enc,
      });
      const decrypt = async (jwe) => {
        const key = PAIRS[kind]?.privateKey ?? keyFromSecret(client, alg, enc);
        const only = { keyManagementAlgorithms: [alg], contentEncryptionAlgorithms: [enc] };
        const { plaintext, protectedHeader } = await jose.compactDecrypt(jwe, key, only);
        return { text: Buffer.from(plaintext).toString(), cty: protectedHeader.cty };
      };
      const tokens = await userTokens(demo, client);
      const idToken = await decrypt(tokens.id_token);
      assert.equal(idToken.cty, 'JWT');
      assert.equal((await verify(demo, client, idToken.text, 'RS256')).sub, 'alice');
      const userinfo = await decrypt(
        await bodyOf(get(`${demo.url}/userinfo`, tokens.access_token)),
      );
      assert.equal(JSON.parse(userinfo.text).email, 'alice@example.com');
    });
  }
});

test("the server verifies jose's request objects and client assertions", async (t) => {
  const demo = await demoFor(t);
  for (const alg of SIGNING) {
    await t.test(alg, async () => {
      const kind = { ES256: 'P-256', ES384: 'P-384', EdDSA: 'Ed25519' }[alg] ?? 'RSA';
      const pair = ASYMMETRIC.includes(alg) ? PAIRS[kind] : undefined;
      const client = await register(demo, {
        jwks: jwksOf(pair),
        request_object_signing_alg: alg,
        token_endpoint_auth_method: pair ? 'private_key_jwt' : 'client_secret_jwt',
        token_endpoint_auth_signing_alg: alg,
      });
      const key = pair?.privateKey ?? Buffer.from(client.client_secret);
      const code = await authorizeWith(demo, client, await signed(demo, client, REQUEST, alg, key));

      const assertion = await signed(demo, client, { sub: client.client_id }, alg, key);
      const redeemWith = (client_assertion) => {
        const body = new URLSearchParams({
          grant_type: 'authorization_code',
          code,
          redirect_uri: REDIRECT_URI,
          client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
          client_assertion,
        });
        return send(`${demo.url}/token`, { method: 'POST', body });
      };
      assert.equal((await bodyOf(redeemWith(damaged(assertion)), 401)).error, 'invalid_client');
      const { id_token } = await bodyOf(redeemWith(assertion));
      assert.equal(jose.decodeJwt(id_token).nonce, REQUEST.nonce);
    });
  }
});

test("the server decrypts jose's request objects", async (t) => {
  const demo = await demoFor(t);
  const published = (await publishedKeys(demo)).filter((key) => key.use === 'enc');
  // The server has a key on one curve only.
  for (const { alg, enc, kind } of encryptions().filter(
    ({ kind }) => !CURVES.slice(1).includes(kind),
  )) {
    await t.test(`${alg} ${enc}`, async () => {
      const client = await register(demo, {
        request_object_encryption_alg: alg,
        request_object_encryption_enc: enc,
      });
      const jwk = published.find((key) => (key.crv ?? key.kty) === kind);
      const jws = await signed(demo, client, REQUEST, 'HS256', Buffer.from(client.client_secret));
      const jwe = new jose.CompactEncrypt(Buffer.from(jws)).setProtectedHeader({
        alg,
        enc,
        cty: 'JWT',
        kid: jwk?.kid,
      });
      if (jwk?.crv) jwe.setKeyManagementParameters({ apu: randomBytes(8), apv: randomBytes(8) });
      await authorizeWith(demo, client, await jwe.encrypt(jwk ?? keyFromSecret(client, alg, enc)));
    });
  }
});

/** Gets a code with the request object, once a damaged copy has been refused. */
async function authorizeWith(demo, { client_id }, object) {
  const address = (request) =>
    `${demo.url}/authorize?${new URLSearchParams({ client_id, request })}`;
  const refusal = await bodyOf(send(address(damaged(object)), { redirect: 'manual' }), 400);
  assert.match(refusal, /invalid_request_object/);
  const { url } = await new User().visit(address(object));
  assert.equal(url.searchParams.get('state'), REQUEST.state);
  return url.searchParams.get('code') ?? assert.fail(`no code in ${url}`);
}

function signed(demo, { client_id }, claims, alg, key) {
  return new jose.SignJWT({
    ...claims,
    client_id,
    iss: client_id,
    aud: demo.url,
    jti: randomUUID(),
  })
    .setProtectedHeader({ alg })
    .setIssuedAt()
    .setExpirationTime('2m')
    .sign(key);
}

async function verify(demo, client, jwt, alg) {
  const key = ASYMMETRIC.includes(alg) ? await keySet(demo) : Buffer.from(client.client_secret);
  const expected = { algorithms: [alg], issuer: demo.url, audience: client.client_id };
  return (await jose.jwtVerify(jwt, key, expected)).payload;
}

async function keySet(demo) {
  return jose.createLocalJWKSet({ keys: await publishedKeys(demo) });
}
