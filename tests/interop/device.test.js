import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as oidc from 'openid-client';
import { Program } from './support/demo.js';
import { during } from './support/programs.js';
import { discover } from './support/relying-party.js';
import { User } from './support/user.js';

// The cases run side by side, since openid-client waits out the interval before each poll.
test('openid-client completes the device flow', { concurrency: true }, async (t) => {
  const demo = await during(t, new Program('oauth-demo'));
  const config = await discover(demo.url, { client_id: 'demo-device' });
  const begin = () =>
    oidc.initiateDeviceAuthorization(config, { scope: 'openid read offline_access' });
  const finish = (device) =>
    oidc.pollDeviceAuthorizationGrant(config, device, undefined, {
      signal: AbortSignal.timeout(60_000),
    });

  await Promise.all([
    t.test('by the complete URI, after a poll that finds it pending', async () => {
      const device = await begin();
      const grantType = 'urn:ietf:params:oauth:grant-type:device_code';
      await assert.rejects(
        oidc.genericGrantRequest(config, grantType, { device_code: device.device_code }),
        {
          error: 'authorization_pending',
        },
      );
      await new User().visit(device.verification_uri_complete);
      const tokens = await finish(device);
      assert.equal(tokens.claims().sub, 'alice');
      assert.equal(
        (await oidc.refreshTokenGrant(config, tokens.refresh_token)).claims().sub,
        'alice',
      );
    }),

    t.test('by a code typed in lower case without its dash', async () => {
      const device = await begin();
      const user_code = device.user_code.toLowerCase().replace('-', '');
      await new User({ username: 'bob', user_code }).visit(device.verification_uri);
      assert.equal((await finish(device)).claims().sub, 'bob');
    }),

    t.test('and hears of a denial', async () => {
      const device = await begin();
      await new User({ decision: 'deny' }).visit(device.verification_uri_complete);
      await assert.rejects(finish(device), { error: 'access_denied' });
    }),
  ]);
});
