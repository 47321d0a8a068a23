import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as oidc from 'openid-client';
import { demoFor } from './support/programs.js';
import { registerClient, signIn } from './support/relying-party.js';
import { User } from './support/user.js';

test('openid-client pushes its authorization request', async (t) => {
  const demo = await demoFor(t);
  const config = await registerClient(demo.url, { require_pushed_authorization_requests: true });

  await t.test('the flow completes, and spends the request', async () => {
    let url;
    const buildUrl = async (...args) => (url = await oidc.buildAuthorizationUrlWithPAR(...args));
    assert.equal((await signIn(config, { buildUrl })).claims().sub, 'alice');
    assert.deepEqual([...url.searchParams.keys()].sort(), ['client_id', 'request_uri']);
    await assert.rejects(new User().visit(url), /invalid_request_uri/);
  });

  await t.test('a bad request is refused when it is pushed', async () => {
    const options = { buildUrl: oidc.buildAuthorizationUrlWithPAR, params: { scope: 'unknown' } };
    await assert.rejects(signIn(config, options), { status: 400, error: 'invalid_scope' });
  });

  await t.test('a client that registered to push cannot do otherwise', async () => {
    await assert.rejects(signIn(config), /invalid_request: .*push/);
  });
});
