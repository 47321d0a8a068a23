// Chromium, and the checks that every page must pass.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { chromium } from 'playwright-core';

/** @typedef {import('playwright-core').Page} Page */

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];
const SIZES = { phone: { width: 360, height: 720 }, desktop: { width: 1024, height: 720 } };

/** @returns {Promise<import('playwright-core').Browser>} */
export function launch() {
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const onPath = process.env.PATH.split(delimiter).flatMap((dir) => names.map((name) => join(dir, name)));
  const executablePath = process.env.CHROMIUM || onPath.find(existsSync);
  assert.ok(executablePath, 'put chromium on PATH, or set CHROMIUM');
  return chromium.launch({ executablePath, args: FLAGS });
}

/**
 * Runs `steps` in a new profile, and fails on any script error or Content-Security-Policy violation.
 * @param {import('playwright-core').Browser} browser
 * @param {import('playwright-core').BrowserContextOptions} options
 * @param {(page: Page) => Promise<void>} steps
 */
export async function visit(browser, options, steps) {
  const context = await browser.newContext({ viewport: SIZES.desktop, ...options });
  /** @type {string[]} */
  const faults = [];
  context.on('weberror', (error) => faults.push(error.error().message));
  context.on('console', (message) => {
    if (/Content.Security.Policy/i.test(message.text())) faults.push(message.text());
  });
  try {
    await steps(await context.newPage());
  } finally {
    await context.close();
  }
  assert.deepEqual(faults, []);
}

/**
 * Checks the page with axe-core, light and dark, and that it fits a phone.
 * @param {Page} page
 * @param {string} name
 */
export async function audit(page, name) {
  await page.waitForLoadState();
  await page.evaluate(axe.source);
  for (const [size, colorScheme] of [['phone', 'dark'], ['desktop', 'light']]) {
    await page.setViewportSize(SIZES[size]);
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate(() => axe.run({ preload: false, iframes: false }));
    const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
    assert.deepEqual(found, [], `${name}, ${size}`);
    const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
    assert.ok(overflow <= 0, `${name} scrolls sideways on a ${size}`);
  }
  await photograph(page, name);
}

/**
 * With SCREENSHOTS set to a directory, saves pictures of the page there.
 * @type {(page: Page, name: string) => Promise<void>}
 */
export async function photograph(page, name) {
  if (!process.env.SCREENSHOTS) return;
  const stem = join(process.env.SCREENSHOTS, name);
  for (const [size, viewport] of Object.entries(SIZES)) {
    await page.setViewportSize(viewport);
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${stem}-${size}-${colorScheme}.png`, fullPage: true, caret: 'initial' });
    }
  }
}

/** @type {(page: Page, name: string) => Promise<void>} */
export const press = (page, name) => page.getByRole('button', { name, exact: true }).click();

/** @type {(page: Page, name: string) => Promise<void>} */
export const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();

/** @type {(page: Page, text: string) => Promise<void>} */
export const see = (page, text) => page.getByText(text).first().waitFor();

/** @type {(page: Page, username: string) => Promise<void>} */
export async function signIn(page, username) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill('demo-password');
  await press(page, 'Sign in');
}
