import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import * as jose from 'jose';
import * as oidc from 'openid-client';
import { demoFor } from './support/programs.js';
import { asCallback, registerClient, signIn } from './support/relying-party.js';
import { REDIRECT_URI, User } from './support/user.js';

test('openid-client completes each flow, in its default response mode and by form_post', async (t) => {
  const demo = await demoFor(t);
  for (const params of [{}, { response_mode: 'form_post' }]) {
    const mode = params.response_mode ?? 'default';

    await t.test(`code, ${mode}`, async () => {
      const tokens = await signIn(await registerClient(demo.url, {}), { params });
      assert.equal(tokens.claims().sub, 'alice');
    });

    await t.test(`implicit, ${mode}`, async () => {
      const config = await registerClient(demo.url, { response_types: ['id_token'] });
      oidc.useIdTokenResponseType(config);
      const [nonce, state] = [oidc.randomNonce(), oidc.randomState()];
      const request = {
        redirect_uri: REDIRECT_URI,
        scope: 'openid email',
        nonce,
        state,
        ...params,
      };
      const callback = asCallback(
        await new User().visit(oidc.buildAuthorizationUrl(config, request)),
      );
      const claims = await oidc.implicitAuthentication(config, callback, nonce, {
        expectedState: state,
      });
      assert.equal(claims.email, 'alice@example.com');
    });

    await t.test(`hybrid, ${mode}`, async () => {
      const config = await registerClient(demo.url, { response_types: ['code id_token'] });
      oidc.useCodeIdTokenResponseType(config);
      const tokens = await signIn(config, { params });
      const userinfo = await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims().sub);
      assert.equal(userinfo.email, 'alice@example.com');
    });
  }

  // openid-client takes no access token from a redirect, so jose reads this response.
  await t.test('code id_token token, with both hashes', async () => {
    const response_type = 'code id_token token';
    const config = await registerClient(demo.url, { response_types: [response_type] });
    const request = { response_type, redirect_uri: REDIRECT_URI, scope: 'openid', nonce: 'n' };
    const { url } = await new User().visit(oidc.buildAuthorizationUrl(config, request));
    const response = Object.fromEntries(new URLSearchParams(url.hash.slice(1)));
    const keys = jose.createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
    const { payload } = await jose.jwtVerify(response.id_token, keys, { issuer: demo.url });
    const leftHalf = (text) =>
      createHash('sha256').update(text).digest().toString('base64url', 0, 16);
    assert.equal(payload.c_hash, leftHalf(response.code));
    assert.equal(payload.at_hash, leftHalf(response.access_token));
    assert.equal((await oidc.fetchUserInfo(config, response.access_token, 'alice')).sub, 'alice');
  });
});
