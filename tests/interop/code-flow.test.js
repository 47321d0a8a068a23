import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import * as oidc from 'openid-client';
import { freeAddress } from './support/demo.js';
import { PYTHON, demoFor } from './support/programs.js';
import { discover, signIn } from './support/relying-party.js';
import { APP } from './support/requests.js';
import { REDIRECT_URI, User } from './support/user.js';

const AUTHLIB_CLIENT = fileURLToPath(new URL('authlib_client.py', import.meta.url));

for (const path of ['', '/tenant/one']) {
  test(`openid-client follows a token's whole life, with the issuer at ${path || '/'}`, async (t) => {
    const address = await freeAddress();
    const issuer = `http://${address}${path}`;
    const demo = await demoFor(t, '--listen', address, '--issuer', issuer);
    const config = await discover(issuer, APP);
    const params = { scope: 'openid email read offline_access' };
    const tokens = await signIn(config, { params });

    await t.test('RFC 8414 metadata agrees with OpenID discovery', async () => {
      const plain = await discover(issuer, APP, { algorithm: 'oauth2' });
      assert.equal(config.serverMetadata().issuer, issuer);
      assert.deepEqual({ ...plain.serverMetadata() }, { ...config.serverMetadata() });
    });

    await t.test('the ID token and userinfo name the user', async () => {
      assert.equal(tokens.claims().sub, 'alice');
      const userinfo = await oidc.fetchUserInfo(config, tokens.access_token, 'alice');
      assert.deepEqual(userinfo, {
        sub: 'alice',
        email: 'alice@example.com',
        email_verified: true,
      });
    });

    await t.test('the API takes the token, within its scope', async () => {
      const notes = new URL('/api/notes', demo.url);
      const call = (method) =>
        oidc.fetchProtectedResource(config, tokens.access_token, notes, method);
      assert.deepEqual(await (await call('GET')).json(), { owner: { user: 'alice' }, notes: [] });
      const refusal = await call('POST').then(assert.fail, (error) => error);
      assert.equal(refusal.status, 403);
      assert.equal(refusal.cause[0].parameters.error, 'insufficient_scope');
      assert.equal(refusal.cause[0].parameters.scope, 'write');
    });

    await t.test('refreshed tokens are active until they are revoked', async () => {
      const next = await oidc.refreshTokenGrant(config, tokens.refresh_token);
      assert.notEqual(next.refresh_token, tokens.refresh_token);
      assert.equal(next.claims().sub, 'alice');
      const { active, sub, client_id } = await oidc.tokenIntrospection(config, next.access_token);
      assert.deepEqual(
        { active, sub, client_id },
        { active: true, sub: 'alice', client_id: 'app' },
      );

      await oidc.tokenRevocation(config, next.refresh_token);
      assert.deepEqual(await oidc.tokenIntrospection(config, next.access_token), { active: false });
      await assert.rejects(oidc.refreshTokenGrant(config, next.refresh_token), {
        error: 'invalid_grant',
      });
    });

    await t.test('a denial reaches the client as access_denied', async () => {
      const user = new User({ username: 'bob', decision: 'deny' });
      await assert.rejects(signIn(config, { user }), { error: 'access_denied' });
    });
  });
}

test('openid-client is really checking ID token signatures', async (t) => {
  const config = await discover((await demoFor(t)).url, APP);
  config[oidc.customFetch] = async (url, init) => {
    const body = await (await fetch(url, init)).json();
    body.id_token &&= body.id_token.replace(/.{8}(?=.{8}$)/, 'AAAAAAAA');
    return Response.json(body);
  };
  await assert.rejects(signIn(config), (error) =>
    /signature verification/.test(error.cause.message),
  );
});

test('Authlib completes the code flow, userinfo, refresh, introspection and revocation', async (t) => {
  const demo = await demoFor(t);
  const args = [AUTHLIB_CLIENT, demo.url, APP.client_id, APP.client_secret, REDIRECT_URI];
  const client = spawn(PYTHON, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  t.after(() => client.kill());
  await once(client, 'spawn');
  const closed = once(client, 'close');
  const lines = createInterface(client.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value ?? assert.fail('the client ended early');

  const { url } = await new User().visit(await nextLine());
  client.stdin.end(`${url}\n`);
  assert.deepEqual(JSON.parse(await nextLine()), {
    subject: 'alice',
    email: 'alice@example.com',
    rotated: true,
    active_after_refresh: true,
    active_after_revocation: false,
  });
  assert.deepEqual(await closed, [0, null]);
});
