// A client's web site, on another origin and another site than the server.

import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 56 56"><rect width="56" height="56" fill="#0b7a65"/>
<path d="M15 17h26v23H15zM15 25h26M22 12v8M34 12v8" fill="none" stroke="#fff" stroke-width="3"/></svg>`;

export class ClientSite {
  url = '';
  /** @type {{method: string, path: string, params: URLSearchParams}[]} */
  requests = [];
  #issuer;
  #verifier = randomBytes(32).toString('base64url');
  #server = createServer(async (request, response) => {
    const { pathname: path, search } = new URL(request.url, this.url);
    const params = new URLSearchParams(request.method === 'POST' ? await text(request) : search);
    this.requests.push({ method: request.method, path, params });
    const isLogo = path === '/logo.svg';
    response.setHeader('Content-Type', isLogo ? 'image/svg+xml' : 'text/html');
    response.end(isLogo ? LOGO : '<!doctype html><title>Client</title><p>Back at the client');
  });

  /** @param {string} issuer */
  async start(issuer) {
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://localhost:${this.#server.address().port}`;
    this.#issuer = issuer;
    return this;
  }

  stop() {
    this.#server.close().closeAllConnections();
  }

  get callback() {
    return `${this.url}/callback`;
  }

  /** @param {string} path */
  last(path) {
    return this.requests.findLast((request) => request.path === path);
  }

  /**
   * @param {object} metadata
   * @returns {Promise<{id: string, secret: string}>}
   */
  async register(metadata) {
    const response = await fetch(`${this.#issuer}/registration`, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ client_name: 'Planner', redirect_uris: [this.callback], ...metadata }),
    });
    if (!response.ok) throw new Error(await response.text());
    const { client_id: id, client_secret: secret } = await response.json();
    return { id, secret };
  }

  /**
   * @param {{id: string}} client
   * @param {Record<string, string>} [changes]
   */
  authorizationUrl(client, changes) {
    return `${this.#issuer}/authorize?${new URLSearchParams({
      client_id: client.id,
      response_type: 'code',
      redirect_uri: this.callback,
      scope: 'openid offline_access read write',
      code_challenge: createHash('sha256').update(this.#verifier).digest('base64url'),
      code_challenge_method: 'S256',
      ...changes,
    })}`;
  }

  /**
   * @param {{id: string, secret: string}} client
   * @param {string} path
   * @param {Record<string, string>} fields
   */
  async post({ id, secret }, path, fields) {
    const headers = { Authorization: `Basic ${btoa(`${id}:${secret}`)}` };
    const body = new URLSearchParams(fields);
    return (await fetch(this.#issuer + path, { method: 'POST', headers, body })).json();
  }

  /**
   * Redeems the code that came last.
   * @param {{id: string, secret: string}} client
   */
  redeem(client) {
    return this.post(client, '/token', {
      grant_type: 'authorization_code',
      code: this.last('/callback').params.get('code'),
      redirect_uri: this.callback,
      code_verifier: this.#verifier,
    });
  }
}
