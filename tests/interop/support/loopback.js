// Small servers that stand beside the programs under test. Each ends with its test.

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import selfsigned from 'selfsigned';
import { temporaryDirectory } from './demo.js';

/**
 * @param {import('node:test').TestContext} t
 * @param {import('node:http').RequestListener} handler
 * @returns {Promise<string>} The server's origin.
 */
export async function serve(t, handler) {
  return `http://${await listen(t, createHttpServer(handler))}`;
}

/**
 * Serves JSON over https. A program trusts it when `SSL_CERT_FILE` names `certificateFile`.
 * @param {import('node:test').TestContext} t
 * @param {(url: string) => object} document Makes the JSON, given its own URL.
 */
export async function serveJsonOverTls(t, document) {
  const { cert, private: key } = await selfsigned.generate(
    [{ name: 'commonName', value: 'interop' }],
    {
      algorithm: 'sha256',
      extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
    },
  );
  const certificateFile = join(temporaryDirectory(), 'certificate.pem');
  writeFileSync(certificateFile, cert);
  const server = createHttpsServer({ cert, key }, (_, response) => {
    response.setHeader('content-type', 'application/json').end(JSON.stringify(document(url)));
  });
  const url = `https://${await listen(t, server)}/document.json`;
  return { url, certificateFile };
}

/**
 * @param {import('node:test').TestContext} t
 * @param {import('node:http').Server} server
 */
async function listen(t, server) {
  t.after(() => server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}

/**
 * A TCP proxy with two ways to fail. `cut` closes every connection, new ones too. `stall` leaves
 * them open and silent for good, as a failover does. After `mend`, new connections work.
 * @param {import('node:test').TestContext} t
 * @param {string} host
 * @param {number} port
 */
export async function breakableProxy(t, host, port) {
  /** @type {Set<import('node:net').Socket>} */
  const sockets = new Set();
  /** @type {((socket: import('node:net').Socket) => unknown) | undefined} */
  let fault;
  const failWith = (action) => () => sockets.forEach((fault = action));
  const cut = failWith((socket) => socket.destroy());
  const stall = failWith((socket) => socket.unpipe());
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host, port, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => to.destroy())
        .on('close', () => sockets.delete(from))
        .pipe(to);
      fault?.(from);
    }
  }).listen(0, '127.0.0.1');
  t.after(() => server.close() && cut());
  await once(server, 'listening');
  return {
    address: `127.0.0.1:${server.address().port}`,
    cut,
    stall,
    mend: () => (fault = undefined),
  };
}
