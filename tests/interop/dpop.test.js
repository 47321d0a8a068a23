import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as oidc from 'openid-client';
import { apiFor, demoFor } from './support/programs.js';
import { discover, registerClient, signIn } from './support/relying-party.js';
import { APP, bodyOf, get } from './support/requests.js';

for (const [format, mode] of [
  ['opaque', 'introspect'],
  ['jwt', 'jwt'],
]) {
  for (const flags of [[], ['--dpop-nonces']]) {
    test(`openid-client uses DPoP with ${format} tokens ${flags}`.trim(), async (t) => {
      const demo = await demoFor(t, '--access-tokens', format, ...flags);
      const api = await apiFor(t, demo.url, mode, ...flags);
      const metadata = {
        token_endpoint_auth_method: 'none',
        grant_types: ['authorization_code', 'refresh_token'],
      };
      const config = await registerClient(demo.url, metadata, oidc.None());
      const noncesDemanded = watchForNonceDemands(config);
      const keys = await oidc.randomDPoPKeyPair();
      const DPoP = oidc.getDPoPHandle(config, keys);
      const stranger = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
      const params = {
        scope: 'openid read offline_access',
        dpop_jkt: await DPoP.calculateThumbprint(),
      };
      const tokens = await signIn(config, { DPoP, params });
      assert.equal(tokens.token_type, 'dpop');
      assert.equal(noncesDemanded.has(`${demo.url}/token`), flags.length > 0);

      for (const [name, url] of Object.entries({
        userinfo: `${demo.url}/userinfo`,
        "the demo's API": `${demo.url}/api/notes`,
        [`a separate API with --mode ${mode}`]: `${api.url}/api/notes`,
      })) {
        await t.test(`${name} takes the token only with its key's proof`, async () => {
          const call = (DPoP) =>
            oidc.fetchProtectedResource(
              config,
              tokens.access_token,
              new URL(url),
              'GET',
              null,
              undefined,
              { DPoP },
            );
          // A new handle has no nonce yet.
          assert.match(await (await call(oidc.getDPoPHandle(config, keys))).text(), /"alice"/);
          assert.equal(noncesDemanded.has(url), flags.length > 0);
          await bodyOf(get(url, tokens.access_token), 401);
          const refusal = await call(stranger).then(assert.fail, (error) => error);
          assert.equal(refusal.status, 401);
          assert.equal(
            refusal.cause.find(({ scheme }) => scheme === 'dpop').parameters.error,
            'invalid_token',
          );
        });
      }

      await t.test('one handle serves the server and its API in turn', async () => {
        const notes = new URL('/api/notes', demo.url);
        for (let turn = 0; turn < 2; turn++) {
          await oidc.fetchUserInfo(config, tokens.access_token, 'alice', { DPoP });
          const answer = await oidc.fetchProtectedResource(
            config,
            tokens.access_token,
            notes,
            'GET',
            null,
            undefined,
            { DPoP },
          );
          assert.equal(answer.status, 200);
        }
      });

      await t.test("a public client's refresh token is bound to the key", async () => {
        const refresh = (DPoP) =>
          oidc.refreshTokenGrant(config, tokens.refresh_token, undefined, { DPoP });
        await assert.rejects(refresh(stranger), { error: 'invalid_grant' });
        assert.equal((await refresh(DPoP)).token_type, 'dpop');
      });

      await t.test('a proof sent with a pushed request binds the code', async () => {
        const buildUrl = (config, params) =>
          oidc.buildAuthorizationUrlWithPAR(config, params, { DPoP });
        await assert.rejects(signIn(config, { buildUrl, DPoP: stranger }), {
          error: 'invalid_grant',
        });
        assert.equal((await signIn(config, { buildUrl, DPoP })).token_type, 'dpop');
      });
    });
  }
}

test('proofs by every advertised algorithm bind a token to their key', async (t) => {
  const config = await discover((await demoFor(t)).url, APP);
  const algorithms = config.serverMetadata().dpop_signing_alg_values_supported;
  assert.ok(algorithms.includes('ES256'));
  for (const alg of algorithms) {
    await t.test(alg, async () => {
      const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair(alg));
      const { access_token } = await oidc.clientCredentialsGrant(
        config,
        { scope: 'read' },
        { DPoP },
      );
      const { cnf } = await oidc.tokenIntrospection(config, access_token);
      assert.deepEqual(cnf, { jkt: await DPoP.calculateThumbprint() });
    });
  }
});

/** The URLs that have answered `use_dpop_nonce`, which openid-client deals with unseen. */
function watchForNonceDemands(config) {
  const urls = new Set();
  config[oidc.customFetch] = async (url, init) => {
    const response = await fetch(url, init);
    const said = `${response.headers.get('www-authenticate')} ${await response.clone().text()}`;
    if (said.includes('use_dpop_nonce')) urls.add(url);
    return response;
  };
  return urls;
}
