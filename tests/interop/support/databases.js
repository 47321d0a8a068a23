// An empty database on each engine, which is dropped when its test ends.

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { temporaryDirectory } from './demo.js';

/** @type {Record<string, (t: import('node:test').TestContext) => Promise<string>>} */
export const newDatabase = {
  SQLite: async () => `sqlite://${temporaryDirectory()}/oauth.sqlite`,

  async PostgreSQL(t) {
    const url = serverUrl('OAUTH_TEST_POSTGRES_URL');
    const connection = new pg.Client(url);
    await connection.connect();
    return create(t, url, connection, 'WITH (FORCE)');
  },

  async MariaDB(t) {
    const url = serverUrl('OAUTH_TEST_MYSQL_URL');
    return create(t, url, await mysql.createConnection(url), '');
  },
};

/** @param {string} variable */
function serverUrl(variable) {
  return process.env[variable] || assert.fail(`set ${variable} to a database server's URL`);
}

/**
 * @param {import('node:test').TestContext} t
 * @param {string} server
 * @param {{ query(sql: string): Promise<unknown>, end(): Promise<void> }} connection
 * @param {string} dropOptions
 */
async function create(t, server, connection, dropOptions) {
  const name = `oauth_interop_${randomBytes(6).toString('hex')}`;
  t.after(() =>
    connection
      .query(`DROP DATABASE IF EXISTS ${name} ${dropOptions}`)
      .finally(() => connection.end()),
  );
  await connection.query(`CREATE DATABASE ${name}`);
  return Object.assign(new URL(server), { pathname: name }).href;
}
