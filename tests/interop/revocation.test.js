import assert from 'node:assert/strict';
import { test } from 'node:test';
import { apiFor, demoFor, twoInstances } from './support/programs.js';
import {
  bodyOf,
  readNotes,
  revoke,
  serviceToken,
  untilStatus,
  userTokens,
} from './support/requests.js';

/** Far below the 30 seconds for which the API would cache a token without the feed. */
const SOON = 5;

for (const [format, mode] of [
  ['opaque', 'introspect'],
  ['jwt', 'introspect'],
  ['jwt', 'jwt'],
]) {
  test(`a separate API refuses revoked tokens: ${format} tokens, --mode ${mode}`, async (t) => {
    const [demo, otherInstance] = await twoInstances(t, '--access-tokens', format);
    const api = await apiFor(t, demo.url, mode);
    const bystander = await serviceToken(demo);
    const assertRefusedSoon = async (token, endIt) => {
      await bodyOf(readNotes(api, token));
      await endIt();
      const { headers } = await untilStatus(() => readNotes(api, token), 401, SOON);
      assert.match(headers.get('www-authenticate'), /error="invalid_token"/);
      await bodyOf(readNotes(api, bystander));
    };

    for (const [where, instance] of Object.entries({
      'the instance it follows': demo,
      'another instance': otherInstance,
    })) {
      await t.test(`an access token revoked on ${where}`, async () => {
        const token = await serviceToken(demo);
        await assertRefusedSoon(token, () => revoke(instance, token));
      });

      await t.test(`a refresh token revoked on ${where}`, async () => {
        const tokens = await userTokens(demo);
        await assertRefusedSoon(tokens.access_token, () => revoke(instance, tokens.refresh_token));
      });
    }

    await t.test('an API that starts later refuses its very first request', async (t) => {
      const token = await serviceToken(demo);
      await revoke(otherInstance, token);
      const late = await apiFor(t, demo.url, mode);
      await bodyOf(readNotes(late, token), 401);
      await bodyOf(readNotes(late, bystander));
    });

    await t.test('a revocation made while its instance was down arrives afterwards', async () => {
      const token = await serviceToken(demo);
      await bodyOf(readNotes(api, token));
      await demo.stop('SIGKILL');
      await revoke(otherInstance, token);
      await demo.start();
      // The API may be waiting out up to 5 seconds between attempts to reconnect.
      await untilStatus(() => readNotes(api, token), 401, SOON + 5);
    });
  });

  test(`the API starts while the server is down: ${format} tokens, --mode ${mode}`, async (t) => {
    const demo = await demoFor(t, '--access-tokens', format);
    const [token, revoked] = [await serviceToken(demo), await serviceToken(demo)];
    await revoke(demo, revoked);
    await demo.stop();

    const api = await apiFor(t, demo.url, mode);
    const { status, headers } = await readNotes(api, token);
    assert.equal(status, 503);
    assert.ok(headers.has('retry-after'));

    await demo.start();
    await untilStatus(() => readNotes(api, token), 200, 20);
    await bodyOf(readNotes(api, revoked), 401);
  });
}
