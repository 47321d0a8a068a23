// The kinds of load, and running them with wrk on core 1.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { BASIC, CLIENT, accessToken, authorize, authorizePath, cookieHeader, post } from "./client.js";

/**
 * @typedef {{url: string, script: string, headers?: string[], args?: string[], requestsEach?: number, connections?: number}} Load
 * @typedef {{rate: number, p99: number, rates?: number[]}} Result
 */

const SECONDS = Number(process.env.BENCH_SECONDS ?? 2);
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);
const AS_CLIENT = `Authorization: ${BASIC}`;

/** @type {(url: string, fields: Record<string, string>, holds: (answer: any) => boolean) => Promise<Load>} */
async function repeatedPost(url, fields, holds) {
  if (!holds(await post(url, fields))) throw new Error(`${url} did not do the work`);
  return { url, script: "repeat", headers: [AS_CLIENT], args: [String(new URLSearchParams(fields))] };
}

/** @type {Record<string, (issuer: string, format: string) => Promise<Load>>} */
export const WORK = {
  "client credentials": (issuer, format) => {
    const formatOf = (token) => (token.includes(".") ? JSON.parse(Buffer.from(token.split(".")[0], "base64url")).alg : "opaque");
    return repeatedPost(`${issuer}/token`, { grant_type: "client_credentials", scope: "read" }, (answer) => formatOf(answer.access_token) === format);
  },
  introspection: async (issuer) => repeatedPost(`${issuer}/introspect`, { token: await accessToken(issuer) }, (answer) => answer.active),
  refresh: async (issuer) => {
    const args = [];
    while (args.length < 80) {
      const code = await authorize(issuer, "read", new Map());
      args.push((await post(`${issuer}/token`, { grant_type: "authorization_code", code, redirect_uri: CLIENT.redirect_uris[0] })).refresh_token);
    }
    return { url: `${issuer}/token`, script: "refresh", headers: [AS_CLIENT], args };
  },
  "code flow": async (issuer) => {
    const cookies = new Map();
    await authorize(issuer, "openid read", cookies);
    const args = [authorizePath("openid read"), CLIENT.redirect_uris[0]];
    return { url: issuer, script: "code", headers: [AS_CLIENT, `Cookie: ${cookieHeader(cookies)}`], args, requestsEach: 2 };
  },
};

/** @type {(url: string, token?: string) => Promise<Load>} */
export async function get(url, token) {
  const { status } = await fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {}, redirect: "manual" });
  if (status !== 200) throw new Error(`${url} answered ${status}`);
  return { url, script: "repeat", headers: token ? [`Authorization: Bearer ${token}`] : [] };
}

/** @type {(load: Load, seconds?: number) => Promise<Result>} */
export async function wrk({ url, script, headers = [], args = [], requestsEach = 1, connections = 64 }, seconds = SECONDS) {
  const flags = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "10s", "-s", `wrk/${script}.lua`];
  const command = ["-c", "1", "wrk", ...flags, ...headers.flatMap((header) => ["-H", header]), url, "--", ...args];
  const { stdout } = await promisify(execFile)("taskset", command);
  const { rate, p99, errors } = JSON.parse(stdout.trim().split("\n").pop());
  if (errors) throw new Error(`${errors} requests to ${url} failed`);
  return { rate: rate / requestsEach, p99 };
}

/** @type {(numbers: number[]) => number} */
export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/**
 * Warms each load up, runs them in turn for several rounds, and gives each one's medians and rates.
 * @type {(loads: Array<() => Promise<Load>>, roundsFactor?: number) => Promise<Result[]>}
 */
export async function interleave(loads, roundsFactor = 1) {
  const results = loads.map(() => []);
  for (const load of loads) await wrk(await load(), 2);
  for (let round = 0; round < ROUNDS * roundsFactor; round++) {
    for (const [index, load] of loads.entries()) results[index].push(await wrk(await load()));
  }
  return results.map((all) => {
    const rates = all.map(({ rate }) => rate);
    return { rate: median(rates), p99: median(all.map(({ p99 }) => p99)), rates };
  });
}
