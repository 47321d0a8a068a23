// A single-page client: the code flow with PKCE, then userinfo and the API.

/** @typedef {{access_token: string, refresh_token?: string}} Tokens */

const { base, origin, clientId } = document.querySelector("main").dataset;
const redirectUri = `${origin}/`;
/** @type {Tokens} */
let tokens;

// Cookies and storage belong to one origin, and the flow ends on the issuer's.
if (location.origin !== origin && origin.startsWith("http:")) location.replace(redirectUri);

/** @type {(id: string) => HTMLElement} */
const element = (id) => document.getElementById(id);

/** @type {(id: string, value: unknown) => void} */
const show = (id, value) => {
  element(id).textContent = typeof value === "string" ? value : JSON.stringify(value, null, 2);
  element(id).hidden = false;
};

/** @type {(bytes: ArrayBuffer | Uint8Array) => string} */
const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

/** @type {() => string} */
const random = () => base64url(crypto.getRandomValues(new Uint8Array(32)));

/** @type {(path: string, fields: Record<string, string>) => Promise<Response>} */
async function post(path, fields) {
  const body = new URLSearchParams({ client_id: clientId, ...fields });
  const response = await fetch(base + path, { method: "POST", body });
  if (!response.ok) throw new Error((await response.json()).error_description);
  return response;
}

/** @type {(path: string, request?: RequestInit) => Promise<unknown>} */
async function call(path, request) {
  const response = await fetch(path, { ...request, headers: { Authorization: `Bearer ${tokens.access_token}` } });
  return response.ok ? response.json() : `${response.status} ${response.headers.get("WWW-Authenticate")}`;
}

/** @type {() => Promise<void>} */
async function showResults() {
  show("tokens", tokens);
  show("userinfo", await call(`${base}/userinfo`));
  show("api", await call("/api/notes"));
  element("tokens-step").hidden = false;
}

/** @type {() => Promise<void>} */
async function signIn() {
  const [state, verifier] = [random(), random()];
  sessionStorage.setItem(state, verifier);
  location.href = `${base}/authorize?${new URLSearchParams({
    client_id: clientId,
    redirect_uri: redirectUri,
    response_type: "code",
    scope: "openid profile email offline_access read write",
    state,
    code_challenge: base64url(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(verifier))),
    code_challenge_method: "S256",
  })}`;
}

/** @type {() => Promise<void>} */
async function finishSignIn() {
  const answer = new URLSearchParams(location.search);
  if (!answer.has("state")) return;
  const verifier = sessionStorage.getItem(answer.get("state"));
  sessionStorage.removeItem(answer.get("state"));
  history.replaceState(null, "", "/");
  if (!verifier) throw new Error("That answer is not for a sign-in that this tab began.");
  if (answer.has("error")) throw new Error(`${answer.get("error")}: ${answer.get("error_description")}`);
  const fields = { code: answer.get("code"), redirect_uri: redirectUri, code_verifier: verifier };
  tokens = await (await post("/token", { grant_type: "authorization_code", ...fields })).json();
  await showResults();
}

/** @type {(step: () => Promise<void>) => Promise<void>} */
async function run(step) {
  element("problem").hidden = true;
  await step().catch((error) => show("problem", error.message));
}

element("sign-in").onclick = () => run(signIn);
element("add-note").onclick = () =>
  run(async () => {
    show("api", await call("/api/notes", { method: "POST", body: `Written at ${new Date().toLocaleTimeString()}` }));
  });
element("refresh").onclick = () =>
  run(async () => {
    tokens = await (await post("/token", { grant_type: "refresh_token", refresh_token: tokens.refresh_token ?? "" })).json();
    await showResults();
  });
element("revoke").onclick = () =>
  run(async () => {
    await post("/revoke", { token: tokens.refresh_token ?? tokens.access_token });
    await showResults();
  });
await run(finishSignIn);
