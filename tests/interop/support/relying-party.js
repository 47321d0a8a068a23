// openid-client, set to check signatures and to allow http on loopback.

import * as oidc from 'openid-client';
import { REDIRECT_URI, User } from './user.js';

const execute = [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks];

/**
 * @param {string} issuer
 * @param {{ client_id: string, client_secret?: string }} client
 * @param {oidc.DiscoveryRequestOptions} [options]
 */
export function discover(issuer, { client_id, client_secret }, options = {}) {
  const auth = client_secret ? oidc.ClientSecretBasic(client_secret) : oidc.None();
  return oidc.discovery(new URL(issuer), client_id, undefined, auth, { execute, ...options });
}

/**
 * @param {string} issuer
 * @param {Partial<oidc.ClientMetadata>} metadata
 * @param {oidc.ClientAuth} [auth]
 */
export function registerClient(issuer, metadata, auth = oidc.ClientSecretBasic()) {
  const all = { redirect_uris: [REDIRECT_URI], ...metadata };
  return oidc.dynamicClientRegistration(new URL(issuer), all, auth, { execute });
}

/**
 * The code flow, with PKCE, a state and a nonce.
 * @param {oidc.Configuration} config
 * @param {object} [options]
 * @param {User} [options.user]
 * @param {Record<string, string>} [options.params] Added to the authorization request.
 * @param {(config: oidc.Configuration, params: object) => URL | Promise<URL>} [options.buildUrl]
 * @param {oidc.DPoPHandle} [options.DPoP]
 */
export async function signIn(config, options = {}) {
  const { user = new User(), params, buildUrl = oidc.buildAuthorizationUrl, DPoP } = options;
  const checks = {
    pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
    expectedState: oidc.randomState(),
    expectedNonce: oidc.randomNonce(),
  };
  const url = await buildUrl(config, {
    redirect_uri: REDIRECT_URI,
    scope: 'openid email read',
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
    ...params,
  });
  const callback = asCallback(await user.visit(url));
  return oidc.authorizationCodeGrant(config, callback, checks, undefined, { DPoP });
}

/**
 * What the client's redirect URI would receive.
 * @param {import('./user.js').Step} step
 */
export function asCallback({ url, form }) {
  return form ? new Request(url, { method: 'POST', body: form }) : url;
}
