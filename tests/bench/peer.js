// npm's oidc-provider on its memory adapter, set up to do the same work as the demo.
// Usage: node peer.js opaque|RS256|ES256 [roomy]

import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import Provider from "oidc-provider";
import MemoryAdapter from "oidc-provider/lib/adapters/memory_adapter.js";
import LRU from "oidc-provider/lib/helpers/lru.js";
import { CLIENT } from "./client.js";

const [format, roomy] = process.argv.slice(2);
// The adapter's own 1,000 entries can lose a code or a refresh token before it is used.
const storage = new LRU({ maxSize: 100_000 });

/** @type {(type: "rsa" | "ec", options: object) => object} */
const jwk = (type, options) => generateKeyPairSync(type, options).privateKey.export({ format: "jwk" });

const jwtAccessTokens = {
  enabled: true,
  defaultResource: () => "https://api.example",
  getResourceServerInfo: () => ({ scope: "read", accessTokenFormat: "jwt", jwt: { sign: { alg: format } } }),
};

const server = createServer().listen(0, "127.0.0.1", () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    ...(roomy && { adapter: (model) => new MemoryAdapter(model, storage) }),
    clients: [CLIENT],
    scopes: ["openid", "read"],
    jwks: { keys: [jwk("rsa", { modulusLength: 2048 }), jwk("ec", { namedCurve: "P-256" })] },
    routes: { authorization: "/authorize", introspection: "/introspect" },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    features: {
      clientCredentials: { enabled: true },
      introspection: { enabled: true },
      resourceIndicators: format === "opaque" ? { enabled: false } : jwtAccessTokens,
    },
  });
  server.on("request", provider.callback());
  console.log(`listening on ${issuer}`);
});
