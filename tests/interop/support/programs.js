// The example programs, each stopped when its test ends.

import { fileURLToPath } from 'node:url';
import { Program, freeAddress, temporaryDirectory } from './demo.js';
import { API, APP } from './requests.js';

/** @typedef {import('node:test').TestContext} Test */

export const PYTHON =
  process.env.PYTHON || fileURLToPath(new URL('../.venv/bin/python', import.meta.url));

/**
 * @param {Test} t
 * @param {Program} program
 */
export function during(t, program) {
  t.after(() => program.stop());
  return program.start();
}

/** @type {(t: Test, ...args: string[]) => Promise<Program>} */
export const demoFor = (t, ...args) =>
  during(t, new Program('oauth-demo', { args, clients: [APP, API] }));

/**
 * @param {Test} t
 * @param {string} issuer
 * @param {'introspect' | 'jwt'} mode
 * @param {string[]} args
 */
export function apiFor(t, issuer, mode, ...args) {
  const audience = `${new URL(issuer).origin}/api`;
  const all = ['--issuer', issuer, '--mode', mode, '--audience', audience, ...args];
  return during(t, new Program('oauth-demo-api', { args: all }));
}

/**
 * Two instances of one server, started at the same moment. The first one's URL is the issuer.
 * They share a working directory, and so also race to make the master key's file.
 * @type {(t: Test, ...args: string[]) => Promise<Program[]>}
 */
export async function twoInstances(t, ...args) {
  const [address, cwd] = [await freeAddress(), temporaryDirectory()];
  const programs = [address, '127.0.0.1:0'].map((listen) => {
    const own = ['--listen', listen, '--issuer', `http://${address}`, ...args];
    return new Program('oauth-demo', { cwd, clients: [APP, API], args: own });
  });
  return Promise.all(programs.map((program) => during(t, program)));
}
