import assert from 'node:assert/strict';
import { test } from 'node:test';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { Program } from './support/demo.js';
import { serveJsonOverTls } from './support/loopback.js';
import { during } from './support/programs.js';
import { REDIRECT_URI, User } from './support/user.js';

const METADATA = {
  client_name: 'Interop',
  redirect_uris: [REDIRECT_URI],
  grant_types: ['authorization_code', 'refresh_token'],
  response_types: ['code'],
  token_endpoint_auth_method: 'none',
};

test('the MCP SDK registers, gets a token and calls a tool, given only the URL', async (t) => {
  const storage = new ClientStorage();
  await assertCallsTool(t, storage);
  assert.ok(storage.clientInformation().client_id_issued_at);
});

test('the MCP SDK does the same with a client ID metadata document', async (t) => {
  const { url, certificateFile } = await serveJsonOverTls(t, (url) => ({
    ...METADATA,
    client_id: url,
  }));
  const storage = new ClientStorage(url);
  await assertCallsTool(t, storage, { SSL_CERT_FILE: certificateFile });
  assert.equal(storage.authorizationUrl.searchParams.get('client_id'), url);
});

async function assertCallsTool(t, authProvider, env) {
  const server = await during(
    t,
    new Program('example-mcp', { args: ['--allow-loopback-fetch'], env }),
  );
  const newTransport = () =>
    new StreamableHTTPClientTransport(new URL('/mcp', server.url), { authProvider });
  const client = new Client({ name: 'interop', version: '1' });
  t.after(() => client.close());

  const first = newTransport();
  await assert.rejects(client.connect(first), UnauthorizedError);
  assert.equal(authProvider.authorizationUrl.searchParams.get('resource'), `${server.url}/mcp`);
  const { url } = await new User().visit(authProvider.authorizationUrl);
  await first.finishAuth(url.searchParams.get('code'));

  await client.connect(newTransport());
  const whoami = async () => (await client.callTool({ name: 'whoami' })).content;
  assert.deepEqual(
    (await client.listTools()).tools.map(({ name }) => name),
    ['whoami'],
  );
  assert.deepEqual(await whoami(), [{ type: 'text', text: 'alice' }]);

  // A refused token makes the SDK refresh, without the user.
  authProvider.saveTokens({ ...authProvider.tokens(), access_token: 'stale' });
  assert.deepEqual(await whoami(), [{ type: 'text', text: 'alice' }]);
}

/** The SDK's `OAuthClientProvider`, which only keeps what the SDK hands it. */
class ClientStorage {
  redirectUrl = REDIRECT_URI;
  clientMetadata = METADATA;
  authorizationUrl;
  #client;
  #tokens;
  #verifier;

  constructor(clientMetadataUrl) {
    this.clientMetadataUrl = clientMetadataUrl;
  }

  clientInformation = () => this.#client;
  saveClientInformation = (client) => void (this.#client = client);
  tokens = () => this.#tokens;
  saveTokens = (tokens) => void (this.#tokens = tokens);
  codeVerifier = () => this.#verifier;
  saveCodeVerifier = (verifier) => void (this.#verifier = verifier);
  redirectToAuthorization = (url) => void (this.authorizationUrl = url);
}
