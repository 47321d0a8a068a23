import assert from 'node:assert/strict';
import { test } from 'node:test';
import { newDatabase } from './support/databases.js';
import { breakableProxy } from './support/loopback.js';
import { demoFor } from './support/programs.js';
import {
  askForServiceToken,
  authorizationCode,
  get,
  post,
  readNotes,
  redeem,
  refresh,
  untilStatus,
  userTokens,
} from './support/requests.js';

for (const fault of ['cut', 'stall']) {
  test(`the demo answers 503 during a ${fault} in front of PostgreSQL, and recovers by itself`, async (t) => {
    const database = new URL(await newDatabase.PostgreSQL(t));
    const proxy = await breakableProxy(t, database.hostname, Number(database.port || 5432));
    database.host = proxy.address;
    const demo = await demoFor(t, '--database', database.href);
    const [tokens, code] = [await userTokens(demo), await authorizationCode(demo)];
    const requests = {
      'client credentials': () => askForServiceToken(demo),
      code: () => redeem(demo, code),
      refresh: () => refresh(demo, tokens.refresh_token),
      introspection: () => post(`${demo.url}/introspect`, { token: tokens.access_token }),
      userinfo: () => get(`${demo.url}/userinfo`, tokens.access_token),
      API: () => readNotes(demo, tokens.access_token),
      revocation: () => post(`${demo.url}/revoke`, { token: tokens.access_token }),
    };

    proxy[fault]();
    await Promise.all(
      Object.entries(requests).map(async ([name, ask]) => {
        const { status, headers, body } = await ask();
        assert.equal(status, 503, name);
        // The bearer layer's refusals have no body.
        if (name !== 'API') assert.equal(body.error, 'temporarily_unavailable', name);
        assert.ok(headers.has('retry-after'), name);
      }),
    );

    proxy.mend();
    await untilStatus(requests['client credentials'], 200, 30);
    for (const [name, ask] of Object.entries(requests))
      assert.equal((await ask()).status, 200, name);
    await untilStatus(requests.API, 401, 5);
  });
}
