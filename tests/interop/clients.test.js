import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as jose from 'jose';
import * as oidc from 'openid-client';
import { Program } from './support/demo.js';
import { serve } from './support/loopback.js';
import { demoFor, during } from './support/programs.js';
import { discover, registerClient, signIn } from './support/relying-party.js';
import { APP, bodyOf, get } from './support/requests.js';

const { privateKey, publicKey } = await jose.generateKeyPair('ES256');
const jwks = { keys: [await jose.exportJWK(publicKey)] };

test('openid-client registers, and then authenticates by each method', async (t) => {
  const demo = await demoFor(t, '--allow-loopback-fetch');
  const jwks_uri = await serve(t, (_, response) => response.end(JSON.stringify(jwks)));
  for (const [method, auth, keys = {}] of [
    ['client_secret_basic', oidc.ClientSecretBasic()],
    ['client_secret_post', oidc.ClientSecretPost()],
    ['client_secret_jwt', oidc.ClientSecretJwt()],
    ['private_key_jwt', oidc.PrivateKeyJwt(privateKey), { jwks }],
    ['private_key_jwt', oidc.PrivateKeyJwt(privateKey), { jwks_uri }],
    ['none', oidc.None()],
  ]) {
    await t.test([method, ...Object.keys(keys)].join(' with '), async () => {
      const metadata = {
        token_endpoint_auth_method: method,
        grant_types: ['authorization_code', 'refresh_token'],
      };
      const config = await registerClient(demo.url, { ...metadata, ...keys }, auth);
      assert.equal(config.clientMetadata().token_endpoint_auth_method, method);
      const params = { scope: 'openid offline_access' };
      const first = await signIn(config, { params, buildUrl: oidc.buildAuthorizationUrlWithPAR });
      const { access_token, refresh_token } = await oidc.refreshTokenGrant(
        config,
        first.refresh_token,
      );
      if (method !== 'none') {
        assert.equal((await oidc.tokenIntrospection(config, access_token)).sub, 'alice');
      }
      await oidc.tokenRevocation(config, refresh_token);
      await assert.rejects(oidc.refreshTokenGrant(config, refresh_token), {
        error: 'invalid_grant',
      });
    });
  }
});

test('a registration can be read back, and a bad one is refused by field', async (t) => {
  const demo = await demoFor(t);
  const client = (await registerClient(demo.url, { 'client_name#fr': 'Carnet' })).clientMetadata();
  const stored = await bodyOf(
    get(client.registration_client_uri, client.registration_access_token),
  );
  assert.equal(stored.client_id, client.client_id);
  assert.equal(stored['client_name#fr'], 'Carnet');
  await assert.rejects(registerClient(demo.url, { id_token_signed_response_alg: 'none' }), {
    error: 'invalid_client_metadata',
    error_description: /id_token_signed_response_alg/,
  });
});

test('Basic credentials with spaces, colons and signs arrive as openid-client encodes them', async (t) => {
  const client = { ...APP, client_id: 'my app: one', client_secret: 'a+b c%20:~é' };
  const demo = await during(t, new Program('oauth-demo', { clients: [client] }));
  const config = await discover(demo.url, client);
  const { access_token } = await oidc.clientCredentialsGrant(config, { scope: 'read' });
  assert.equal((await oidc.tokenIntrospection(config, access_token)).client_id, client.client_id);
});

test('openid-client sends a request object by value and by reference', async (t) => {
  const demo = await demoFor(t, '--allow-loopback-fetch');
  let requestObject;
  const request_uri = `${await serve(t, (_, response) => response.end(requestObject))}/request`;
  const metadata = { jwks, request_uris: [request_uri], require_signed_request_object: true };
  const config = await registerClient(demo.url, metadata);
  const byValue = (config, params) => oidc.buildAuthorizationUrlWithJAR(config, params, privateKey);
  const byReference = async (config, params) => {
    requestObject = (await byValue(config, params)).searchParams.get('request');
    return oidc.buildAuthorizationUrl(config, { request_uri });
  };
  for (const buildUrl of [byValue, byReference]) {
    assert.equal((await signIn(config, { buildUrl })).claims().sub, 'alice');
  }
});

test('openid-client opens encrypted ID tokens and userinfo', async (t) => {
  const demo = await demoFor(t);
  const pair = await jose.generateKeyPair('ECDH-ES');
  const config = await registerClient(demo.url, {
    jwks: { keys: [{ ...(await jose.exportJWK(pair.publicKey)), use: 'enc', kid: 'one' }] },
    id_token_encrypted_response_alg: 'ECDH-ES',
    userinfo_signed_response_alg: 'ES256',
    userinfo_encrypted_response_alg: 'ECDH-ES',
  });
  oidc.enableDecryptingResponses(config, ['A128CBC-HS256'], { key: pair.privateKey, kid: 'one' });
  const tokens = await signIn(config);
  assert.equal(tokens.id_token.split('.').length, 5);
  assert.equal(
    (await oidc.fetchUserInfo(config, tokens.access_token, 'alice')).email,
    'alice@example.com',
  );
});
