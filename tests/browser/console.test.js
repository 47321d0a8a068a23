import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { audit, follow, press, see, signIn, visit } from './support/browser.js';
import { setUp } from './support/stage.js';

const stage = setUp();

/** @type {(token: string) => Promise<number>} */
const apiStatus = async (token) =>
  (await fetch(`${stage.demo.url}/api/notes`, { headers: { Authorization: `Bearer ${token}` } })).status;

/** @type {(page: import('playwright-core').Page) => Promise<{id: string, secret: string}>} */
async function credentials(page) {
  const secret = await page.locator('#client_secret').textContent();
  return { id: await page.locator('#client_id').textContent(), secret };
}

test('a client is created, used, rotated, disconnected and deleted', () =>
  visit(stage.browser, {}, async (page) => {
    const { demo, site } = stage;
    await page.goto(`${demo.url}/console`);
    await audit(page, 'login');
    await signIn(page, 'alice');
    await see(page, 'You have no clients yet');
    await audit(page, 'console-empty');

    await follow(page, 'New client');
    await page.getByLabel('Name', { exact: true }).fill('Planner');
    await audit(page, 'new');
    await page.getByLabel('Redirect URIs').fill(`\n ${site.callback} \n\n`);
    await page.getByText('Advanced').click();
    await page.getByLabel('logo_uri').fill(`${site.url}/logo.svg`);
    await page.getByLabel('policy_uri').fill(`${site.url}/privacy`);
    await page.getByLabel('tos_uri').fill('terms.html');
    await press(page, 'Create client');
    await see(page, 'Nothing was saved');
    assert.equal(await page.locator(':focus[aria-invalid]').getAttribute('name'), 'tos_uri');
    await audit(page, 'new-mistake');
    await page.getByLabel('tos_uri').fill(`${site.url}/terms`);
    await page.keyboard.press('Enter');
    const client = await credentials(page);
    await audit(page, 'credentials');

    await page.goto(site.authorizationUrl(client));
    await audit(page, 'consent');
    assert.ok(await page.locator('img.logo').evaluate((logo) => logo.naturalWidth > 0));
    await page.getByLabel('Add to your notes').uncheck();
    await press(page, 'Allow');
    await see(page, 'Back at the client');
    const tokens = await site.redeem(client);
    assert.equal(tokens.scope, 'openid offline_access read');
    assert.equal(await apiStatus(tokens.access_token), 200);

    await page.goto(`${demo.url}/console`);
    await audit(page, 'console');
    await follow(page, 'Planner');
    await press(page, 'Save changes');
    await see(page, 'Your changes are saved');
    await audit(page, 'client');
    await press(page, 'Rotate secret');
    const rotated = await credentials(page);
    const refresh = { grant_type: 'refresh_token', refresh_token: tokens.refresh_token };
    assert.equal((await site.post(client, '/token', refresh)).error, 'invalid_client');
    const refreshed = await site.post(rotated, '/token', refresh);
    assert.equal(await apiStatus(refreshed.access_token), 200);

    await page.goto(`${demo.url}/apps`);
    await audit(page, 'apps');
    await press(page, 'Disconnect');
    await see(page, 'No app is connected');
    await audit(page, 'apps-empty');
    assert.equal(await apiStatus(refreshed.access_token), 401);

    await page.goto(site.authorizationUrl(client));
    await press(page, 'Allow');
    await see(page, 'Back at the client');
    const last = await site.redeem(rotated);
    assert.equal(await apiStatus(last.access_token), 200);
    await page.goto(`${demo.url}/console/${client.id}`);
    await follow(page, 'Delete client');
    await see(page, 'Delete Planner?');
    await audit(page, 'delete');
    await press(page, 'Delete');
    await see(page, 'You have no clients yet');
    assert.equal(await apiStatus(last.access_token), 401);
    assert.equal((await page.goto(`${demo.url}/console/${client.id}`)).status(), 404);
    await audit(page, 'not-found');
  }));

test('without JavaScript, a service is created whose curl line works', () =>
  visit(stage.browser, { javaScriptEnabled: false }, async (page) => {
    await page.goto(`${stage.demo.url}/console/new`);
    await signIn(page, 'bob');
    await page.getByRole('radio', { name: 'Service' }).check();
    await page.getByLabel('Name', { exact: true }).fill('Reports');
    await press(page, 'Create client');
    const { secret } = await credentials(page);
    await follow(page, 'Go to the client');
    const command = await page.locator('#client_credentials').textContent();
    const env = { PATH: process.env.PATH, CLIENT_SECRET: secret };
    const { stdout } = await promisify(execFile)('sh', ['-c', command], { env });
    assert.equal(await apiStatus(JSON.parse(stdout).access_token), 200);
  }));
