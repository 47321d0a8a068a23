import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import * as jose from 'jose';
import * as oidc from 'openid-client';
import { serve } from './support/loopback.js';
import { demoFor } from './support/programs.js';
import { registerClient, signIn } from './support/relying-party.js';
import { CLIENT_SITE, User } from './support/user.js';

const SIGNED_OUT = `${CLIENT_SITE}/signed-out`;

test('openid-client signs the user out, and jose verifies the logout token', async (t) => {
  const demo = await demoFor(t, '--allow-loopback-fetch');
  const backChannel = new EventEmitter();
  const config = await registerClient(demo.url, {
    post_logout_redirect_uris: [SIGNED_OUT],
    frontchannel_logout_uri: `${CLIENT_SITE}/front-channel`,
    frontchannel_logout_session_required: true,
    backchannel_logout_session_required: true,
    backchannel_logout_uri: await serve(t, async (request, response) => {
      backChannel.emit('notice', new URLSearchParams(await text(request)).get('logout_token'));
      response.end();
    }),
  });
  const user = new User();
  const tokens = await signIn(config, { user });
  const { sid } = tokens.claims();
  const signInSilently = () => signIn(config, { user, params: { prompt: 'none' } });
  assert.equal((await signInSilently()).claims().sid, sid);

  const notice = once(backChannel, 'notice', { signal: AbortSignal.timeout(30_000) });
  const request = {
    id_token_hint: tokens.id_token,
    post_logout_redirect_uri: SIGNED_OUT,
    state: 'bye',
  };
  const { url } = await user.visit(oidc.buildEndSessionUrl(config, request));
  assert.equal(url.href, `${SIGNED_OUT}?state=bye`);
  const frame = new URL(user.pages.at(-1).querySelector('iframe').getAttribute('src'));
  assert.equal(frame.origin + frame.pathname, `${CLIENT_SITE}/front-channel`);
  assert.deepEqual(Object.fromEntries(frame.searchParams), { iss: demo.url, sid });
  await assert.rejects(signInSilently(), { error: 'login_required' });

  const keys = jose.createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
  const { payload } = await jose.jwtVerify((await notice)[0], keys, {
    typ: 'logout+jwt',
    issuer: demo.url,
    audience: config.clientMetadata().client_id,
    subject: 'alice',
    requiredClaims: ['iat', 'exp', 'jti', 'sid'],
  });
  assert.equal(payload.sid, sid);
  assert.deepEqual(payload.events, { 'http://schemas.openid.net/event/backchannel-logout': {} });
  assert.equal(payload.nonce, undefined);
});
