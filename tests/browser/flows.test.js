import assert from 'node:assert/strict';
import { test } from 'node:test';
import { audit, photograph, press, see, signIn, visit } from './support/browser.js';
import { setUp } from './support/stage.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const stage = setUp();

test("the demo's front page signs in, shows the tokens and calls the API", () =>
  visit(stage.browser, {}, async (page) => {
    await page.goto(stage.demo.url);
    await press(page, 'Sign in');
    await signIn(page, 'alice');
    await press(page, 'Allow');
    await press(page, 'Add a note');
    await see(page, 'Written at');
    assert.ok(JSON.parse(await page.locator('#tokens').textContent()).id_token);
    assert.equal(JSON.parse(await page.locator('#userinfo').textContent()).sub, 'alice');
    await audit(page, 'front');
    await press(page, 'Revoke them');
    await page.locator('#api', { hasText: 'invalid_token' }).waitFor();
  }));

for (const javaScriptEnabled of [true, false]) {
  test(`form_post reaches another origin with JavaScript ${javaScriptEnabled ? 'on' : 'off'}`, () =>
    visit(stage.browser, { javaScriptEnabled }, async (page) => {
      const { site } = stage;
      const [client, state] = [await site.register({}), `"><b>&amp; é`];
      await page.goto(site.authorizationUrl(client, { response_mode: 'form_post', state }));
      await signIn(page, 'alice');
      await press(page, 'Allow');
      if (!javaScriptEnabled) {
        await see(page, 'Returning to the app');
        await photograph(page, 'form-post');
        await press(page, 'Continue');
      }
      await see(page, 'Back at the client');
      const { method, params } = site.last('/callback');
      assert.deepEqual([method, params.get('state')], ['POST', state]);
      assert.ok((await site.redeem(client)).id_token);
    }));
}

test('a user denies with the keyboard alone', () =>
  visit(stage.browser, {}, async (page) => {
    const { site } = stage;
    await page.goto(site.authorizationUrl(await site.register({}), { scope: 'read' }));
    await signIn(page, 'bob');
    await see(page, 'wants to use your account');
    for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await see(page, 'Back at the client');
    assert.equal(site.last('/callback').params.get('error'), 'access_denied');
  }));

test('a wrong redirect URI gets the error page', () =>
  visit(stage.browser, {}, async (page) => {
    const { site } = stage;
    await page.goto(site.authorizationUrl(await site.register({}), { redirect_uri: `${site.url}/other` }));
    await see(page, 'is not one that the client registered');
    await audit(page, 'error');
    assert.equal(site.last('/other'), undefined);
  }));

test('a script that got into a page would be blocked and reported', async () => {
  const steps = async (page) => {
    await page.goto(`${stage.demo.url}/authorize`);
    const reported = page.waitForEvent('console', (message) => message.text().includes('script'));
    const ran = await page.evaluate(() => {
      document.body.append(Object.assign(document.createElement('script'), { text: 'window.ran = 1' }));
      return 'ran' in window;
    });
    await reported;
    assert.equal(ran, false);
  };
  await assert.rejects(visit(stage.browser, {}, steps), /violates the following Content Security Policy/);
});

test('a device is connected by its code', () =>
  visit(stage.browser, {}, async (page) => {
    const { site } = stage;
    const client = await site.register({ client_name: 'Living room TV', grant_types: [DEVICE_GRANT] });
    const device = await site.post(client, '/device_authorization', { scope: 'read' });
    await page.goto(device.verification_uri);
    await signIn(page, 'bob');
    await page.getByLabel('Enter the code').fill('AAAA-AAAA');
    await press(page, 'Continue');
    await see(page, 'That code is wrong');
    await audit(page, 'device');
    await page.getByLabel('Enter the code').fill(device.user_code.toLowerCase());
    await press(page, 'Continue');
    await see(page, device.user_code);
    await audit(page, 'device-consent');
    await press(page, 'Allow');
    await see(page, 'Living room TV is connected');
    await audit(page, 'message');
    const poll = { grant_type: DEVICE_GRANT, device_code: device.device_code };
    assert.equal((await site.post(client, '/token', poll)).scope, 'read');
  }));

for (const returns of [true, false]) {
  test(`logout tells a front-channel client, then ${returns ? 'returns to it' : 'says so'}`, () =>
    visit(stage.browser, {}, async (page) => {
      const { demo, site } = stage;
      const client = await site.register({
        frontchannel_logout_uri: `${site.url}/logout`,
        frontchannel_logout_session_required: true,
        post_logout_redirect_uris: [`${site.url}/bye`],
      });
      await page.goto(site.authorizationUrl(client));
      await signIn(page, 'bob');
      await press(page, 'Allow');
      await see(page, 'Back at the client');
      const { id_token } = await site.redeem(client);

      const back = returns ? { post_logout_redirect_uri: `${site.url}/bye` } : {};
      await page.goto(`${demo.url}/end_session?${new URLSearchParams({ id_token_hint: id_token, ...back })}`);
      await audit(page, 'logout');
      await press(page, 'Sign out');
      await page.waitForURL(returns ? `${site.url}/bye` : /confirm/);
      if (!returns) await audit(page, 'signed-out');
      const { iss, sid } = JSON.parse(Buffer.from(id_token.split('.')[1], 'base64url'));
      assert.deepEqual(Object.fromEntries(site.last('/logout').params), { iss, sid });
      await page.goto(`${demo.url}/apps`);
      assert.equal(new URL(page.url()).pathname, '/login');
    }));
}
