import { after, before } from 'node:test';
import { startDemo } from '../../interop/support/demo.js';
import { launch } from './browser.js';
import { ClientSite } from './client.js';

/** The demo, a client's site and Chromium, for the tests of one file. */
export function setUp() {
  /** @type {{demo: import('../../interop/support/demo.js').Program, site: ClientSite, browser: import('playwright-core').Browser}} */
  const stage = {};
  before(async () => {
    stage.demo = await startDemo({ args: ['--database', 'memory'] });
    stage.site = await new ClientSite().start(stage.demo.url);
    stage.browser = await launch();
  });
  after(async () => {
    await stage.browser?.close();
    stage.site?.stop();
    await stage.demo?.stop();
  });
  return stage;
}
