// Starts each server on core 0, in a folder of its own.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { CLIENT } from "./client.js";

/** @typedef {{url: string, peakMiB: () => number}} Server */

const MASTER_KEY = Buffer.alloc(32).toString("base64url");
const API_CLIENT = { client_id: "demo-api", client_secret: "demo-api-secret", grant_types: [], resource_server: true };
/** @type {Array<() => Promise<void>>} */
const running = [];

/** @type {(command: string[]) => Promise<Server>} */
async function start(command) {
  const cwd = mkdtempSync(join(tmpdir(), "oauth-bench-"));
  writeFileSync(join(cwd, "clients.json"), JSON.stringify([CLIENT, API_CLIENT]));
  const env = { ...process.env, NODE_ENV: "production", OAUTH_DEMO_MASTER_KEY: MASTER_KEY };
  const child = spawn("taskset", ["-c", "0", ...command], { cwd, env });
  const exited = once(child, "exit");
  running.push(async () => {
    child.kill();
    await exited;
    rmSync(cwd, { recursive: true });
  });
  let output = "";
  const url = await new Promise((listening, failed) => {
    const read = (text) => (output += text).match(/listening on (\S+)\n/)?.slice(1).forEach(listening);
    child.stdout.on("data", read);
    child.stderr.on("data", read);
    exited.then(() => failed(new Error(`${command[0]} ended: ${output}`)));
  });
  return { url, peakMiB: () => readFileSync(`/proc/${child.pid}/status`, "utf8").match(/VmHWM:\s+(\d+)/)[1] / 1024 };
}

/** @type {(store: string, format?: string) => Promise<Server>} */
export function demo(store, format = "opaque") {
  const database = { memory: "memory", SQLite: "sqlite://bench.sqlite", PostgreSQL: process.env.OAUTH_BENCH_POSTGRES_URL }[store];
  const tokens = format === "opaque" ? [] : ["--access-tokens", "jwt", "--signing-alg", format];
  return start([resolve(process.env.OAUTH_DEMO_BIN), "--listen", "127.0.0.1:0", "--clients", "clients.json", "--database", database, ...tokens]);
}

/** @type {(issuer: string, mode: string) => Promise<Server>} */
export const demoApi = (issuer, mode) =>
  start([resolve(process.env.OAUTH_DEMO_API_BIN), "--listen", "127.0.0.1:0", "--issuer", issuer, "--mode", mode, "--audience", `${issuer}/api`]);

/** @type {(format?: string, roomy?: boolean) => Promise<Server>} */
export const peer = (format = "opaque", roomy = false) => start([process.execPath, resolve("peer.js"), format, roomy ? "roomy" : ""]);

/** @type {() => Promise<unknown>} */
export const stopAll = () => Promise.all(running.splice(0).map((stop) => stop()));
