import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newDatabase } from './support/databases.js';
import { demoFor } from './support/programs.js';
import {
  bodyOf,
  isActive,
  publishedKeys,
  refresh,
  revoke,
  serviceToken,
  userTokens,
} from './support/requests.js';

const KILLS = 5;
const SERVICES = 8;
const USERS = 3;
const FEWEST_ANSWERS = 100;

for (const [engine, format] of [
  ['SQLite', 'opaque'],
  ['SQLite', 'jwt'],
  ['PostgreSQL', 'opaque'],
  ['MariaDB', 'opaque'],
]) {
  test(`every answer holds after SIGKILL under load: ${engine}, ${format}`, async (t) => {
    const demo = await demoFor(
      t,
      '--database',
      await newDatabase[engine](t),
      '--access-tokens',
      format,
    );
    const keys = await publishedKeys(demo);
    const users = [];
    while (users.length < USERS) users.push(await userTokens(demo));
    const everything = new Map();

    for (let kill = 0; kill < KILLS; kill++) {
      const answered = await loadUntilKilled(demo, users, FEWEST_ANSWERS + 17 * kill);
      await demo.start();
      // At once, since a refresh whose answer was lost can be repeated only within the grace.
      await Promise.all(users.map((user) => rotate(demo, user)));
      await assertHolds(demo, answered);
      answered.forEach((active, token) => everything.set(token, active));
    }
    await assertHolds(demo, everything);
    assert.deepEqual(await publishedKeys(demo), keys);
    t.diagnostic(`${everything.size} tokens checked across ${KILLS} kills`);
  });
}

/**
 * Issues, refreshes and revokes, and kills the demo at the given answer, with others in flight.
 * @returns {Promise<Map<string, boolean>>} Whether each token must now be active.
 */
async function loadUntilKilled(demo, users, lastAnswer) {
  const answered = new Map();
  let killed;
  const note = (token, active) => {
    answered.set(token, active);
    if (answered.size >= lastAnswer) killed ??= demo.stop('SIGKILL');
  };
  const repeat = async (work) => {
    try {
      while (!killed) await work();
    } catch (error) {
      // Only a broken connection is to be expected, and only from the kill.
      if (!killed || error instanceof assert.AssertionError) throw error;
    }
  };
  const family = await userTokens(demo);
  const service = async () => {
    note(await serviceToken(demo), true);
    // Until its revocation is answered, either state is right for this token.
    const token = await serviceToken(demo);
    await revoke(demo, token);
    note(token, false);
  };
  await Promise.all([
    ...Array.from({ length: SERVICES }, () => repeat(service)),
    ...users.map((user) => repeat(async () => note(await rotate(demo, user), true))),
    revoke(demo, family.refresh_token).then(
      () => [family.access_token, family.refresh_token].forEach((token) => note(token, false)),
      (error) => assert.ok(killed, error),
    ),
  ]);
  await killed;
  return answered;
}

async function rotate(demo, user) {
  return Object.assign(user, await bodyOf(refresh(demo, user.refresh_token))).access_token;
}

async function assertHolds(demo, answered) {
  assert.deepEqual(new Set(answered.values()), new Set([true, false]));
  const queue = answered.entries();
  const check = async () => {
    for (const [token, active] of queue) {
      assert.equal(
        await isActive(demo, token),
        active,
        active ? 'a token was lost' : 'a revocation was lost',
      );
    }
  };
  await Promise.all(Array.from({ length: SERVICES }, check));
}
