import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { Program, freeAddress } from './support/demo.js';
import { PYTHON, demoFor, during } from './support/programs.js';
import {
  APP,
  askForServiceToken,
  bodyOf,
  isActive,
  publishedKeys,
  readNotes,
  refresh,
  register,
  revoke,
  serviceToken,
  userTokens,
} from './support/requests.js';

const SAMPLE = { client_id: 'demo-service', client_secret: 'demo-service-secret' };

for (const [name, path, args] of [
  ['no flags', '', []],
  ['JWT access tokens and an issuer with a path', '/oauth', ['--access-tokens', 'jwt']],
]) {
  test(`the two curl lines work as printed, with ${name}`, async (t) => {
    const address = await freeAddress();
    const issuer = path ? ['--listen', address, '--issuer', `http://${address}${path}`] : [];
    const demo = await during(t, new Program('oauth-demo', { args: [...issuer, ...args] }));
    const lines = demo.stdout.split('\n').filter((line) => line.includes('curl '));
    assert.equal(lines.length, 2);
    const { stdout } = await promisify(execFile)('sh', ['-c', lines.join('\n')]);
    assert.deepEqual(JSON.parse(stdout), { owner: { client: 'demo-service' }, notes: [] });
  });
}

test('only its owner can read the key file', async (t) => {
  const demo = await demoFor(t);
  assert.equal(statSync(join(demo.cwd, 'oauth-demo.key')).mode & 0o777, 0o600);
});

test('keys, clients, tokens and revocations survive a restart', async (t) => {
  const demo = await demoFor(t);
  const [keys, tokens, revoked] = [
    await publishedKeys(demo),
    await userTokens(demo),
    await serviceToken(demo),
  ];
  const registered = await register(demo, {});
  await revoke(demo, revoked);

  await demo.stop();
  await demo.start();
  assert.deepEqual(await publishedKeys(demo), keys);
  assert.deepEqual((await bodyOf(readNotes(demo, tokens.access_token))).owner, { user: 'alice' });
  await bodyOf(refresh(demo, tokens.refresh_token));
  assert.ok((await userTokens(demo, registered)).id_token);
  assert.equal(await isActive(demo, revoked), false);
});

test('the samples and their tokens are gone after a start with --clients', async (t) => {
  const first = await during(t, new Program('oauth-demo'));
  const token = await serviceToken(first, SAMPLE);
  await bodyOf(readNotes(first, token));
  await first.stop();

  const args = ['--listen', new URL(first.url).host];
  const second = await during(
    t,
    new Program('oauth-demo', { cwd: first.cwd, clients: [APP], args }),
  );
  await bodyOf(readNotes(second, await serviceToken(second)));
  await bodyOf(readNotes(second, token), 401);
  assert.equal((await bodyOf(askForServiceToken(second, SAMPLE), 401)).error, 'invalid_client');
  for (const id of ['demo-web', 'demo-service', 'demo-device', 'demo-api']) {
    const answer = await fetch(`${second.url}/authorize?client_id=${id}`, { redirect: 'manual' });
    assert.match(await answer.text(), /invalid_client/, id);
  }
});

const newSecret = { ...APP, client_secret: 'a-new-secret' };
const badRedirect = { client_id: 'second', client_secret: 'secret', redirect_uris: ['/relative'] };
const masterKey = (text) => ({ OAUTH_DEMO_MASTER_KEY: text });
const BAD_STARTS = {
  'an unknown flag': { args: ['--colour'], names: /--colour/ },
  'a lifetime of zero': { args: ['--access-token-ttl', '0'], names: /--access-token-ttl/ },
  'an HMAC for access tokens': { args: ['--signing-alg', 'HS256'], names: /--signing-alg/ },
  'an address without a port': { args: ['--listen', '127.0.0.1'], names: /--listen/ },
  'an issuer that is no URL': { args: ['--issuer', 'notes'], names: /--issuer/ },
  'an issuer with a query': { args: ['--issuer', 'http://127.0.0.1/?a=b'], names: /--issuer/ },
  'an unknown kind of database': { args: ['--database', 'notes'], names: /--database/ },
  'a short master key': { env: masterKey('c2hvcnQ'), names: /OAUTH_DEMO_MASTER_KEY/ },
  'another master key': {
    env: masterKey(randomBytes(32).toString('base64url')),
    names: /OAUTH_DEMO_MASTER_KEY/,
  },
  'a damaged key file': { keyFile: 'damaged', names: /oauth-demo\.key/ },
  'another key file': { keyFile: randomBytes(32).toString('base64url'), names: /oauth-demo\.key/ },
  'a missing clients file': { args: ['--clients', 'absent.json'], names: /--clients absent\.json/ },
  'a clients file that is not JSON': { file: '[\n{]', names: /bad\.json.*line 2/ },
  'a client without an id': {
    file: JSON.stringify([newSecret, {}]),
    names: /bad\.json.*client_id/,
  },
  'a bad client after a good one': {
    file: JSON.stringify([newSecret, badRedirect]),
    names: /bad\.json.*second.*redirect_uris/,
  },
};

test('a bad start names its cause, fails, and leaves stored data untouched', async (t) => {
  const demo = await demoFor(t);
  const { cwd } = demo;
  const token = await serviceToken(demo);
  await demo.stop();
  const keyPath = join(cwd, 'oauth-demo.key');
  const goodKey = readFileSync(keyPath, 'utf8');
  const before = storedData(cwd);

  for (const [name, start] of Object.entries(BAD_STARTS)) {
    await t.test(name, async () => {
      const { env, file, keyFile = goodKey, args = file ? ['--clients', 'bad.json'] : [] } = start;
      if (file) writeFileSync(join(cwd, 'bad.json'), file);
      writeFileSync(keyPath, keyFile);
      const program = new Program('oauth-demo', { cwd, args, env });
      assert.ok([1, 2].includes(await program.run()), program.stdout + program.stderr);
      assert.equal(readFileSync(keyPath, 'utf8'), keyFile);
      assert.deepEqual(storedData(cwd), before);
      assert.match(program.stderr, start.names);
    });
  }
  writeFileSync(keyPath, goodKey);
  await demo.start();
  assert.equal(await isActive(demo, token), true);
});

/** Every row of the SQLite database, whose bytes would differ after a mere checkpoint. */
function storedData(directory) {
  const dump = 'import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).iterdump(), sep="\\n")';
  const rows = execFileSync(PYTHON, ['-c', dump, join(directory, 'oauth-demo.sqlite')]).toString();
  assert.match(rows, /INSERT INTO/);
  return rows;
}
