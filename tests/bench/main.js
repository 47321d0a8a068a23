// Runs each benchmark whose name has one of the arguments in it, and fails if a target is missed.

import { execFileSync } from "node:child_process";
import { accessToken, post } from "./client.js";
import { WORK, get, interleave, median, wrk } from "./load.js";
import { demo, demoApi, peer, stopAll } from "./servers.js";

const FLOWS = ["refresh", "code flow"];

/** @typedef {{text: string, ratio?: number}} Finding */

/** @type {(result: import("./load.js").Result) => string} */
const show = ({ rate, p99 }) => `${Math.round(rate).toLocaleString("en")}/s (p99 ${p99.toFixed(1)} ms)`;

/**
 * Each round is compared within itself, since the machine's speed drifts between them.
 * @type {(results: import("./load.js").Result[], against: string) => Finding}
 */
const compare = ([ours, theirs], against) => ({
  text: `${show(ours)}, ${against} ${show(theirs)}`,
  ratio: median(ours.rates.map((rate, round) => rate / theirs.rates[round])),
});

/** @type {(work: string, store: string, format: string) => Promise<Finding>} */
async function besidePeer(work, store, format) {
  const servers = [await demo(store, format), await peer(format, FLOWS.includes(work))];
  return compare(await interleave(servers.map(({ url }) => () => WORK[work](url, format))), "oidc-provider");
}

/** @type {() => Promise<Finding>} */
async function peakMemory() {
  const servers = [await demo("SQLite"), await peer()];
  await interleave(servers.map(({ url }) => () => WORK["client credentials"](url, "opaque")));
  const [ours, theirs] = servers.map((server) => server.peakMiB());
  return { text: `${ours.toFixed(0)} MiB, oidc-provider ${theirs.toFixed(0)} MiB`, ratio: theirs / ours };
}

/** @type {(mode: string) => Promise<Finding>} */
async function protectedRoute(mode) {
  const server = await demo("SQLite", mode === "jwt" ? "RS256" : "opaque");
  const { url } = mode === "in-process" ? server : await demoApi(server.url, mode);
  const token = await accessToken(server.url);
  // The difference is as small as the noise between rounds, so it takes more of them.
  return compare(await interleave([() => get(`${url}/api/ping`, token), () => get(`${url}/health`)], 3), "/health");
}

/** @type {(work: string) => Promise<Finding>} */
async function manyConnections(work) {
  const { url } = await demo("SQLite");
  const withConnections = (connections) => async () => ({ ...(await WORK[work](url, "opaque")), connections });
  return compare(await interleave([withConnections(640), withConnections(64)]), "with 64");
}

/** @type {() => Promise<Finding>} */
async function besideRsaWork() {
  const { url } = await demo("memory", "RS256");
  const loads = [{ ...(await get(`${url}/health`)), connections: 4 }, await WORK["client credentials"](url, "RS256")];
  const [health, signing] = await Promise.all(loads.map((load) => wrk(load)));
  return { text: `${show(health)} beside ${show(signing)} signed tokens` };
}

/** @type {(mode: string) => Promise<Finding>} */
async function revocationDelay(mode) {
  const server = await demo("SQLite", mode === "jwt" ? "RS256" : "opaque");
  const api = await demoApi(server.url, mode);
  const delays = [];
  while (delays.length < 21) {
    const token = await accessToken(server.url);
    await get(`${api.url}/api/ping`, token);
    await post(`${server.url}/revoke`, { token });
    const revokedAt = performance.now();
    while ((await fetch(`${api.url}/api/ping`, { method: "HEAD", headers: { authorization: `Bearer ${token}` } })).status !== 401) {
      if (performance.now() - revokedAt > 5000) throw new Error("the API kept a revoked token");
    }
    delays.push(performance.now() - revokedAt);
  }
  const longest = Math.max(...delays);
  return { text: `median ${median(delays).toFixed(0)} ms, longest ${longest.toFixed(0)} ms, against 1 s`, ratio: 1000 / longest };
}

/** @type {(tokens: string) => Promise<Finding>} */
async function perCall(tokens) {
  const micros = JSON.parse(execFileSync("taskset", ["-c", "0", "../../target/release/bench-bearer", tokens]));
  const { ours, ...peers } = micros;
  const text = Object.entries(micros).map(([name, time]) => `${name} ${time.toFixed(2)} µs`).join(", ");
  return { text, ratio: Math.min(...Object.values(peers)) / ours };
}

/** @type {(work: string, store: string, format: string, wanted?: number) => [string, () => Promise<Finding>, number?]} */
const row = (work, store, format, wanted) => [`${work}, ${format}, ${store}`, () => besidePeer(work, store, format), wanted];

/** Each has a name, a run, and the least ratio that is wanted of it. */
const BENCHMARKS = [
  row("introspection", "memory", "opaque", 10),
  row("client credentials", "memory", "opaque", 10),
  row("introspection", "SQLite", "opaque", 5),
  row("client credentials", "SQLite", "opaque", 3),
  row("client credentials", "memory", "ES256", 5),
  row("client credentials", "memory", "RS256", 1.4),
  ["peak memory while issuing, SQLite", peakMemory, 4],
  ...["in-process", "introspect", "jwt"].map((mode) => [`/api/ping, ${mode}`, () => protectedRoute(mode), 0.85]),
  ["per call, a repeated RS256 JWT", () => perCall("repeated"), 5],
  ["per call, a new RS256 JWT", () => perCall("new"), 1],
  ...["introspect", "jwt"].map((mode) => [`revocation delay, ${mode}`, () => revocationDelay(mode), 1]),
  ...FLOWS.flatMap((work) => ["memory", "SQLite"].map((store) => row(work, store, "opaque"))),
  ...(process.env.OAUTH_BENCH_POSTGRES_URL ? Object.keys(WORK).map((work) => row(work, "PostgreSQL", "opaque")) : []),
  ...["introspection", "client credentials"].map((work) => [`640 connections: ${work}`, () => manyConnections(work)]),
  ["/health during RSA work", besideRsaWork],
];

const filters = process.argv.slice(2);
const chosen = BENCHMARKS.filter(([name]) => filters.length === 0 || filters.some((part) => name.includes(part)));
if (chosen.length === 0) throw new Error(`no benchmark is named like ${filters}`);
for (const [name, run, wanted] of chosen) {
  const { text, ratio } = await run().finally(stopAll);
  const verdict = wanted === undefined ? "" : ` (${ratio >= wanted ? "meets" : "MISSES"} ${wanted})`;
  console.log(`${name}: ${text}${ratio === undefined ? "" : `; ratio ${ratio.toFixed(2)}`}${verdict}`);
  if (ratio < wanted) process.exitCode = 1;
}
