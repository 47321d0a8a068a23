// The JOSE algorithms that the server offers, and a client's keys for them.

import { createHash, generateKeyPairSync } from 'node:crypto';

export const ASYMMETRIC = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'EdDSA',
];
export const SIGNING = [...ASYMMETRIC, 'HS256', 'HS384', 'HS512'];
export const CURVES = ['P-256', 'P-384', 'X25519'];
/** Each JWE `alg`, with the kinds of key that it takes. */
export const KEY_MANAGEMENT = {
  'RSA-OAEP': ['RSA'],
  'RSA-OAEP-256': ['RSA'],
  'ECDH-ES': CURVES,
  'ECDH-ES+A128KW': CURVES,
  'ECDH-ES+A256KW': CURVES,
  A128KW: ['secret'],
  A256KW: ['secret'],
  dir: ['secret'],
};
/** Each JWE `enc`, with the bytes in its key. */
export const CONTENT = { 'A128CBC-HS256': 32, 'A256CBC-HS512': 64, A128GCM: 16, A256GCM: 32 };
export const PAIRS = {
  RSA: generateKeyPairSync('rsa', { modulusLength: 2048 }),
  'P-256': generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  'P-384': generateKeyPairSync('ec', { namedCurve: 'P-384' }),
  Ed25519: generateKeyPairSync('ed25519'),
  X25519: generateKeyPairSync('x25519'),
};

/** Every `alg` and `enc` pair, with each kind of key. */
export function encryptions() {
  return Object.entries(KEY_MANAGEMENT).flatMap(([alg, kinds]) =>
    kinds.flatMap((kind) => Object.keys(CONTENT).map((enc) => ({ alg, enc, kind }))),
  );
}

/** @param {import('node:crypto').KeyPairKeyObjectResult} [pair] */
export function jwksOf(pair) {
  return pair && { keys: [pair.publicKey.export({ format: 'jwk' })] };
}

/**
 * OpenID Connect Core 10.2.
 * @type {(client: { client_secret: string }, alg: string, enc: string) => Buffer}
 */
export function keyFromSecret(client, alg, enc) {
  const bytes = { A128KW: 16, A256KW: 32, dir: CONTENT[enc] }[alg];
  return createHash(bytes > 32 ? 'sha512' : 'sha256')
    .update(client.client_secret)
    .digest()
    .subarray(0, bytes);
}

/**
 * Changes one character of the signature or the authentication tag.
 * @param {string} token
 */
export function damaged(token) {
  return token.replace(/.(?=.{8}$)/, (character) => (character === 'A' ? 'B' : 'A'));
}
