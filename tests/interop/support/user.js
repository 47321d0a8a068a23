// A person at a browser without JavaScript, who signs in and agrees to whatever a page asks.

import assert from 'node:assert/strict';
import { parse } from 'node-html-parser';
import { CookieJar } from 'tough-cookie';

/** The client's site. Nothing is ever sent there: a visit ends at its door. */
export const CLIENT_SITE = 'https://client.example';
export const REDIRECT_URI = `${CLIENT_SITE}/callback`;
const MOST_STEPS = 12;

/**
 * @typedef {object} Step
 * @property {URL} url
 * @property {URLSearchParams} [form] Present when the step is a POST.
 */

export class User {
  /** The pages of the latest visit. @type {import('node-html-parser').HTMLElement[]} */
  pages = [];
  #cookies = new CookieJar();
  #answers;

  /** @param {Record<string, string>} [answers] What to type or press, by the field's name. */
  constructor(answers = {}) {
    this.#answers = { username: 'alice', password: 'demo-password', decision: 'allow', ...answers };
  }

  /**
   * Follows redirects and forms as far as the client's site, or a page that leads nowhere.
   * @param {string | URL} url
   * @returns {Promise<Step>}
   */
  async visit(url) {
    let step = { url: new URL(url) };
    this.pages = [];
    for (let taken = 0; step.url.origin !== CLIENT_SITE; taken++) {
      assert.ok(taken < MOST_STEPS, `the visit is still going at ${step.url}`);
      const next = await this.#take(step);
      if (!next) break;
      step = next;
    }
    return step;
  }

  /**
   * @param {Step} step
   * @returns {Promise<Step | undefined>}
   */
  async #take({ url, form }) {
    assert.equal(url.hostname, '127.0.0.1', 'the visit left this machine');
    const response = await fetch(url, {
      method: form ? 'POST' : 'GET',
      body: form,
      headers: { accept: 'text/html', cookie: await this.#cookies.getCookieString(url.href) },
      redirect: 'manual',
    });
    for (const line of response.headers.getSetCookie()) {
      await this.#cookies.setCookie(line, url.href);
    }
    const page = parse(await response.text());
    const location = response.headers.get('location');
    if (location) return { url: new URL(location, url) };

    assert.equal(
      response.status,
      200,
      `${url.pathname}: ${response.status} ${page.structuredText}`,
    );
    this.pages.push(page);
    const refresh = page.querySelector('meta[http-equiv=refresh]')?.getAttribute('content');
    if (refresh) return { url: new URL(refresh.replace(/^\d+; url=/, ''), url) };
    const next = page.querySelector('form');
    if (!next) return undefined;
    return { url: new URL(next.getAttribute('action') ?? '', url), form: this.#fillIn(next) };
  }

  /** @param {import('node-html-parser').HTMLElement} form */
  #fillIn(form) {
    const fields = new URLSearchParams();
    for (const control of form.querySelectorAll('input[name], button[name]')) {
      const { name, type, value = '' } = control.attributes;
      if (control.hasAttribute('disabled')) continue;
      if (type === 'checkbox' && !control.hasAttribute('checked')) continue;
      if (control.tagName === 'BUTTON' && value !== this.#answers[name]) continue;
      fields.append(name, this.#answers[name] ?? value);
    }
    return fields;
  }
}
