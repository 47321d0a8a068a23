// Plain requests to the demo, for tests about something other than a client library.

import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { REDIRECT_URI, User } from './user.js';

/**
 * @typedef {{ url: string }} Server
 * @typedef {{ client_id: string, client_secret: string }} Client
 * @typedef {{ status: number, headers: Headers, body: any }} Answer
 */

export const APP = {
  client_id: 'app',
  client_secret: 'app-secret',
  redirect_uris: [REDIRECT_URI],
  grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
};
/** The client that oauth-demo-api is by default. */
export const API = {
  client_id: 'demo-api',
  client_secret: 'demo-api-secret',
  grant_types: [],
  resource_server: true,
};

/**
 * @param {string} url
 * @param {RequestInit} [init]
 * @returns {Promise<Answer>}
 */
export async function send(url, init) {
  const response = await fetch(url, init);
  const { status, headers } = response;
  const isJson = headers.get('content-type')?.startsWith('application/json');
  return { status, headers, body: await (isJson ? response.json() : response.text()) };
}

/**
 * The body of an answer that must have this status.
 * @param {Promise<Answer>} answer
 */
export async function bodyOf(answer, expected = 200) {
  const { status, body } = await answer;
  assert.equal(status, expected, `${status} ${JSON.stringify(body)}`);
  return body;
}

/**
 * @param {string} url
 * @param {Record<string, string>} fields
 * @param {Client} [client]
 */
export function post(url, fields, client = APP) {
  const authorization = `Basic ${btoa(`${client.client_id}:${client.client_secret}`)}`;
  return send(url, {
    method: 'POST',
    headers: { authorization },
    body: new URLSearchParams(fields),
  });
}

/** @type {(url: string, token: string) => Promise<Answer>} */
export const get = (url, token) => send(url, { headers: { authorization: `Bearer ${token}` } });

/** @type {(server: Server, token: string) => Promise<Answer>} */
export const readNotes = (server, token) => get(`${server.url}/api/notes`, token);

/** @type {(server: Server) => Promise<object[]>} */
export const publishedKeys = async (server) => (await bodyOf(send(`${server.url}/jwks`))).keys;

/** @type {(server: Server, metadata: object) => Promise<Client>} */
export function register(server, metadata) {
  const body = JSON.stringify({ redirect_uris: [REDIRECT_URI], ...metadata });
  const headers = { 'content-type': 'application/json' };
  return bodyOf(send(`${server.url}/registration`, { method: 'POST', headers, body }), 201);
}

/** @type {(server: Server, client?: Client) => Promise<Answer>} */
export const askForServiceToken = (server, client) =>
  post(`${server.url}/token`, { grant_type: 'client_credentials', scope: 'read' }, client);

/** @type {(server: Server, client?: Client) => Promise<string>} */
export const serviceToken = async (server, client) =>
  (await bodyOf(askForServiceToken(server, client))).access_token;

/** @type {(server: Server, client?: Client) => Promise<string>} */
export async function authorizationCode(server, client = APP) {
  const query = new URLSearchParams({
    client_id: client.client_id,
    response_type: 'code',
    redirect_uri: REDIRECT_URI,
    scope: `openid email read${client === APP ? ' offline_access' : ''}`,
  });
  const { url } = await new User().visit(`${server.url}/authorize?${query}`);
  return url.searchParams.get('code') ?? assert.fail(`no code in ${url}`);
}

/** @type {(server: Server, code: string, client?: Client) => Promise<Answer>} */
export function redeem(server, code, client) {
  const fields = { grant_type: 'authorization_code', code, redirect_uri: REDIRECT_URI };
  return post(`${server.url}/token`, fields, client);
}

/** @type {(server: Server, client?: Client) => Promise<Record<string, string>>} */
export const userTokens = async (server, client) =>
  bodyOf(redeem(server, await authorizationCode(server, client), client));

/** @type {(server: Server, token: string) => Promise<Answer>} */
export const refresh = (server, token) =>
  post(`${server.url}/token`, { grant_type: 'refresh_token', refresh_token: token });

/** @type {(server: Server, token: string) => Promise<unknown>} */
export const revoke = (server, token) => bodyOf(post(`${server.url}/revoke`, { token }));

/** @type {(server: Server, token: string) => Promise<boolean>} */
export const isActive = async (server, token) =>
  (await bodyOf(post(`${server.url}/introspect`, { token }))).active;

/**
 * Asks again until the answer has this status.
 * @param {() => Promise<Answer>} ask
 * @param {number} status
 * @param {number} seconds When to give up.
 */
export async function untilStatus(ask, status, seconds) {
  const deadline = performance.now() + seconds * 1000;
  for (;;) {
    const answer = await ask();
    if (answer.status === status) return answer;
    assert.ok(performance.now() < deadline, `still ${answer.status} after ${seconds} seconds`);
    await sleep(50);
  }
}
