import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as jose from 'jose';
import { newDatabase } from './support/databases.js';
import { twoInstances } from './support/programs.js';
import {
  authorizationCode,
  bodyOf,
  isActive,
  publishedKeys,
  readNotes,
  redeem,
  refresh,
  register,
  revoke,
  serviceToken,
  untilStatus,
  userTokens,
} from './support/requests.js';

const RACES = 5;
const RACERS = 20;

for (const engine of Object.keys(newDatabase)) {
  test(`two processes that start together on ${engine} act as one server`, async (t) => {
    const both = await twoInstances(t, '--database', await newDatabase[engine](t));
    const [one, other] = both;
    const race = (ask) =>
      Promise.all(Array.from({ length: RACERS }, (_, racer) => ask(both[racer % 2])));

    await t.test('they have one key set', async () => {
      const keys = await publishedKeys(one);
      assert.deepEqual(await publishedKeys(other), keys);
      for (const instance of both) {
        const { id_token } = await userTokens(instance);
        await jose.jwtVerify(id_token, jose.createLocalJWKSet({ keys }), { issuer: one.url });
      }
    });

    await t.test('a client registered on one redeems its code on the other', async () => {
      const client = await register(one, {});
      const tokens = await bodyOf(redeem(other, await authorizationCode(one, client), client));
      await bodyOf(readNotes(one, tokens.access_token));
    });

    await t.test('a raced code is redeemed once, and every loser gets invalid_grant', async () => {
      for (let round = 0; round < RACES; round++) {
        const code = await authorizationCode(one);
        const answers = await race((instance) => redeem(instance, code));
        assert.deepEqual(
          answers.map(({ status, body }) => `${status} ${body.error ?? body.token_type}`).sort(),
          ['200 Bearer', ...Array(RACERS - 1).fill('400 invalid_grant')],
        );
      }
    });

    await t.test('a raced refresh signs nobody out', async () => {
      const { refresh_token } = await userTokens(one);
      for (const tokens of await race((instance) => bodyOf(refresh(instance, refresh_token)))) {
        assert.equal(await isActive(other, tokens.access_token), true);
        assert.equal(await isActive(one, tokens.refresh_token), true);
      }
    });

    await t.test('refreshes are shared, so reuse on either ends the family', async () => {
      const first = await userTokens(one);
      const second = await bodyOf(refresh(other, first.refresh_token));
      const third = await bodyOf(refresh(one, second.refresh_token));
      assert.equal(await isActive(one, third.access_token), true);
      assert.equal((await bodyOf(refresh(other, first.refresh_token), 400)).error, 'invalid_grant');
      assert.equal(await isActive(one, third.access_token), false);
    });

    await t.test('a revocation on one reaches the other, and its cache', async () => {
      const token = await serviceToken(one);
      await bodyOf(readNotes(other, token));
      await revoke(one, token);
      assert.equal(await isActive(other, token), false);
      await untilStatus(() => readNotes(other, token), 401, 5);
    });
  });
}
