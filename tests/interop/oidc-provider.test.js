// oauth-demo-api in front of someone else's server.

import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { test } from 'node:test';
import Provider from 'oidc-provider';
import * as oidc from 'openid-client';
import { serve } from './support/loopback.js';
import { apiFor } from './support/programs.js';
import { discover } from './support/relying-party.js';
import { API, APP, bodyOf, readNotes, send } from './support/requests.js';

for (const [mode, format] of [
  ['introspect', 'opaque'],
  ['jwt', 'jwt'],
]) {
  test(`the API checks oidc-provider's tokens, with --mode ${mode}`, async (t) => {
    const issuer = await startProvider(t, format);
    const api = await apiFor(t, issuer, mode);
    const config = await discover(issuer, APP);
    const tokenFor = async (params, options) => {
      const request = { scope: 'read', resource: `${issuer}/api`, ...params };
      return (await oidc.clientCredentialsGrant(config, request, options)).access_token;
    };
    const assertRefused = async (token, status, error) => {
      const answer = await readNotes(api, token);
      assert.equal(answer.status, status);
      assert.match(answer.headers.get('www-authenticate'), new RegExp(`error="${error}"`));
    };

    await t.test('a good token passes, as its client', async () => {
      const token = await tokenFor({ scope: 'read write' });
      assert.equal(token.includes('.'), format === 'jwt');
      const headers = { authorization: `Bearer ${token}` };
      await bodyOf(send(`${api.url}/api/notes`, { method: 'POST', headers, body: 'hello' }), 201);
      assert.deepEqual(await bodyOf(readNotes(api, token)), {
        owner: { client: 'app' },
        notes: ['hello'],
      });
    });

    await t.test('a token without the scope gets 403', async () => {
      await assertRefused(await tokenFor({ scope: 'write' }), 403, 'insufficient_scope');
    });

    await t.test("another API's token gets 401", async () => {
      await assertRefused(await tokenFor({ resource: `${issuer}/other` }), 401, 'invalid_token');
    });

    await t.test('an altered token gets 401', async () => {
      await assertRefused(
        (await tokenFor()).replace(/.{8}(?=.{8}$)/, 'AAAAAAAA'),
        401,
        'invalid_token',
      );
    });

    await t.test('a DPoP-bound token passes only with its proof', async () => {
      const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
      const [token, notes] = [await tokenFor({}, { DPoP }), new URL('/api/notes', api.url)];
      const answer = await oidc.fetchProtectedResource(
        config,
        token,
        notes,
        'GET',
        null,
        undefined,
        { DPoP },
      );
      assert.equal(answer.status, 200);
      await assertRefused(token, 401, 'invalid_token');
    });

    if (format === 'opaque') {
      await t.test('a revoked token gets 401', async () => {
        const token = await tokenFor();
        await oidc.tokenRevocation(config, token);
        await assertRefused(token, 401, 'invalid_token');
      });
    }
  });
}

async function startProvider(t, accessTokenFormat) {
  let handler;
  const issuer = await serve(t, (request, response) => handler(request, response));
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const provider = new Provider(issuer, {
    clients: [APP, API].map(({ client_id, client_secret }) => ({
      client_id,
      client_secret,
      grant_types: ['client_credentials'],
      response_types: [],
    })),
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    ttl: { ClientCredentials: 600 },
    features: {
      clientCredentials: { enabled: true },
      devInteractions: { enabled: false },
      introspection: {
        enabled: true,
        allowedPolicy: (_, client) => client.clientId === API.client_id,
      },
      revocation: {
        enabled: true,
        allowedPolicy: (_, client, token) => token.clientId === client.clientId,
      },
      resourceIndicators: {
        getResourceServerInfo: (_, audience) => ({
          scope: 'read write',
          audience,
          accessTokenFormat,
        }),
      },
    },
  });
  handler = provider.callback();
  return issuer;
}
