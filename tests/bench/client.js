// The one client that both servers know, and the requests that set a benchmark up.

export const CLIENT = {
  client_id: "bench",
  client_secret: "bench-secret-of-an-ordinary-length-0123456789",
  redirect_uris: ["https://client.example/callback"],
  grant_types: ["authorization_code", "refresh_token", "client_credentials"],
  scope: "openid read",
};
export const BASIC = `Basic ${btoa(`${CLIENT.client_id}:${CLIENT.client_secret}`)}`;

/** @type {(url: string, fields: Record<string, string>) => Promise<any>} */
export async function post(url, fields) {
  const response = await fetch(url, { method: "POST", headers: { authorization: BASIC }, body: new URLSearchParams(fields) });
  const text = await response.text();
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${text}`);
  return text && JSON.parse(text);
}

/** @type {(issuer: string) => Promise<string>} */
export const accessToken = async (issuer) =>
  (await post(`${issuer}/token`, { grant_type: "client_credentials", scope: "read" })).access_token;

/** @type {(scope: string) => string} */
export const authorizePath = (scope) =>
  `/authorize?${new URLSearchParams({ client_id: CLIENT.client_id, response_type: "code", redirect_uri: CLIENT.redirect_uris[0], scope })}`;

/**
 * Goes through whichever login and consent pages come up, adding to `cookies`.
 * @type {(issuer: string, scope: string, cookies: Map<string, string>) => Promise<string>}
 */
export async function authorize(issuer, scope, cookies) {
  let [url, body] = [new URL(authorizePath(scope), issuer), undefined];
  for (let step = 0; step < 12; step++) {
    if (url.searchParams.has("code")) return url.searchParams.get("code");
    const request = { method: body ? "POST" : "GET", body, headers: { cookie: cookieHeader(cookies) }, redirect: "manual" };
    const response = await fetch(url, request);
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = line.match(/^([^=]+)=([^;]*)/);
      value ? cookies.set(name, value) : cookies.delete(name);
    }
    const page = await response.text();
    const location = response.headers.get("location");
    const hidden = [...page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) => match.slice(1));
    const typed = { login: "alice", username: "alice", password: "demo-password", decision: "allow" };
    body = location ? undefined : new URLSearchParams([...hidden, ...Object.entries(typed)]);
    url = new URL(location ?? page.match(/action="([^"]+)"/)[1], issuer);
  }
  throw new Error(`${issuer} gave no code`);
}

/** @type {(cookies: Map<string, string>) => string} */
export const cookieHeader = (cookies) => [...cookies].map((pair) => pair.join("=")).join("; ");
