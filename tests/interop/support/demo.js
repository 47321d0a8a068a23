// Starts the example programs as separate processes. It has no npm dependencies, so that
// tests/browser and tests/bench can import it.

import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const START_TIMEOUT_MS = 60_000;
const DEBUG_BUILDS = fileURLToPath(new URL('../../../target/debug/', import.meta.url));
const VARIABLES = {
  'oauth-demo': 'OAUTH_DEMO_BIN',
  'oauth-demo-api': 'OAUTH_DEMO_API_BIN',
  'example-mcp': 'OAUTH_MCP_BIN',
};

/** @type {Set<() => void>} */
const atExit = new Set();
process.on('exit', () => [...atExit].reverse().forEach((cleanUp) => cleanUp()));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

/**
 * @typedef {object} Options
 * @property {string[]} [args] Flags. `--listen 127.0.0.1:0` is added unless they have `--listen`.
 * @property {object[]} [clients] Written to a file that is passed as `--clients`.
 * @property {string} [cwd] The working directory; by default a new temporary one.
 * @property {Record<string, string>} [env] Added to the environment.
 */

/** @param {Options} [options] */
export const startDemo = (options) => new Program('oauth-demo', options).start();
/** @param {Options} [options] */
export const startDemoApi = (options) => new Program('oauth-demo-api', options).start();
/** @param {Options} [options] */
export const startMcp = (options) => new Program('example-mcp', options).start();

export class Program {
  /** The address that the program printed, without a trailing slash. */
  url = '';
  stdout = '';
  stderr = '';
  #name;
  #args;
  #env;
  /** @type {import('node:child_process').ChildProcess | undefined} */
  #child;
  /** @type {Promise<number | null> | undefined} */
  #closed;

  /**
   * @param {keyof typeof VARIABLES} name
   * @param {Options} [options]
   */
  constructor(name, { args = [], clients, cwd = temporaryDirectory(), env = {} } = {}) {
    this.cwd = cwd;
    this.#name = name;
    this.#args = [...args];
    this.#env = { ...process.env, OAUTH_DEMO_MASTER_KEY: undefined, ...env };
    if (clients) {
      writeFileSync(join(cwd, 'clients.json'), JSON.stringify(clients));
      this.#args.push('--clients', 'clients.json');
    }
  }

  get pid() {
    return this.#child?.pid;
  }

  /** Resolves once the program listens. After `stop`, it starts again on the same address. */
  async start() {
    const child = this.#spawn();
    let timer;
    try {
      this.url = await new Promise((listening, fail) => {
        timer = setTimeout(() => fail(new Error('it printed no address')), START_TIMEOUT_MS);
        this.#closed.then((code) => fail(new Error(`it exited with ${code}`)), fail);
        child.stdout.on('data', () => {
          const line = /^listening on (\S+)\n/m.exec(this.stdout);
          if (line) listening(line[1]);
        });
      });
    } catch (cause) {
      await this.stop('SIGKILL');
      throw new Error(`${this.#name} did not start: ${cause.message}\n${this.stderr}`, { cause });
    } finally {
      clearTimeout(timer);
    }
    return this;
  }

  /**
   * Runs a program that should end by itself. One that listens instead is stopped.
   * @returns {Promise<number | null>} The exit code, or null if it had to be stopped.
   */
  async run() {
    await this.start().catch(() => {});
    await this.stop();
    return this.#closed;
  }

  /** @param {NodeJS.Signals} [signal] */
  async stop(signal = 'SIGTERM') {
    if (this.pid) this.#child.kill(signal);
    await this.#closed?.catch(() => {});
  }

  #spawn() {
    const binary = resolve(process.env[VARIABLES[this.#name]] || DEBUG_BUILDS + this.#name);
    const address = this.url ? new URL(this.url).host : '127.0.0.1:0';
    const listen = this.#args.includes('--listen') ? [] : ['--listen', address];
    const child = spawn(binary, [...listen, ...this.#args], {
      cwd: this.cwd,
      env: this.#env,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const kill = () => child.pid && child.kill('SIGKILL');
    atExit.add(kill);
    this.stdout = this.stderr = '';
    child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.#child = child;
    this.#closed = new Promise((closed, fail) => {
      const advice = `build ${this.#name}, or set ${VARIABLES[this.#name]}`;
      child.on('error', (error) => fail(new Error(`${error.message}: ${advice}`)));
      child.on('close', closed);
    }).finally(() => atExit.delete(kill));
    return child;
  }
}

/** A new directory, removed when this process exits. */
export function temporaryDirectory() {
  const path = mkdtempSync(join(tmpdir(), 'oauth-example-'));
  atExit.add(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/**
 * A free `host:port` on loopback, for when an address must be known before the program starts.
 * @returns {Promise<string>}
 */
export async function freeAddress() {
  const server = createServer();
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  const { port } = server.address();
  await new Promise((closed) => server.close(closed));
  return `127.0.0.1:${port}`;
}
