// Faults of the network, the storage, the clock and the app itself that scenarios.json has no step for.
import { SessionClient } from "sessionhub-client";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { password, startHub } from "../../testing/hub.js";

let hub;
beforeAll(async () => {
  hub = await startHub();
});
afterAll(() => hub.close());
afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

/** A client on a device whose storage, clock and network the test can spoil. */
function device(options) {
  const it = { stored: null, full: false, skew: 0, refreshes: 0, refresh: fetch };
  const storage = {
    getItem: () => it.stored,
    setItem(_key, value) {
      if (it.full) throw new Error("quota exceeded");
      it.stored = value;
    },
  };
  const send = (request) => {
    if (!request.url.endsWith("/refresh")) return fetch(request);
    it.refreshes++;
    return it.refresh(request);
  };
  const now = () => Date.now() + it.skew;
  it.client = new SessionClient({ url: hub.url, storage, fetch: send, now, WebSocket: null, ...options });
  onTestFinished(() => it.client.close());
  return it;
}

async function signedIn(options) {
  const it = device(options);
  it.user = await it.client.signUp(`${crypto.randomUUID()}@example.com`, password);
  return it;
}

const sessionsOf = async ({ id }) => (await hub.admin("GET", `/users/${id}/sessions`)).items;
const outdate = ({ id }, role) => hub.admin("PUT", `/users/${id}/permissions`, { mode: "refresh", roles: [role] });
const mint = (fields) => hub.admin("POST", "/sessions", { external_id: crypto.randomUUID(), ...fields });

test.for([
  ["JSON that holds no tokens", () => Response.json({ status: "maintenance" })],
  ["a page", () => new Response("<h1>Join the wifi</h1>")],
  ["a gateway's demand to sign in", () => Response.json({ code: "AUTH_REQUIRED", message: "Who?" }, { status: 401 })],
])("a refresh answered with %s signs nobody out", async ([, answer]) => {
  const it = await signedIn();
  Object.assign(it, { skew: 3600_000, refresh: answer });
  await it.client.resume();
  expect(it.refreshes).toBeGreaterThan(0);
  it.refresh = fetch;
  await outdate(it.user, "editor");
  expect((await it.client.call("GET", "/me")).roles).toEqual(["editor"]);
});

test.for([
  ["an outage", () => new Response("", { status: 503 })],
  ["a gateway's 401", () => Response.json({ code: "AUTH_REQUIRED", message: "Who?" }, { status: 401 })],
])("%s at the refresh does not reach the app as a 401", async ([, answer]) => {
  const it = await signedIn();
  it.refresh = answer;
  await outdate(it.user, "editor");
  await expect(it.client.fetch(`${hub.url}/api/v1/me`)).rejects.toMatchObject({ status: 503 });
  expect(it.client.state.status).toBe("signed_in");
});

test("a backend's error in place of tokens fails the sign-in, and keeps the session", async () => {
  const { client, user } = await signedIn();
  await expect(client.signInWith(async () => ({ error: "no" }))).rejects.toThrow("no tokens");
  expect((await client.call("GET", "/me")).id).toBe(user.id);
});

test("requests don't cut a rate limit's Retry-After short", async () => {
  const it = await signedIn();
  vi.useFakeTimers({ toFake: ["performance"] });
  const limited = { status: 429, headers: { "Retry-After": "20" } };
  Object.assign(it, { skew: 3600_000, refresh: () => Response.json({ code: "RATE_LIMITED", message: "" }, limited) });
  for (let i = 0; i < 3; i++) await it.client.call("GET", "/me");
  expect(it.refreshes).toBe(1);
  vi.advanceTimersByTime(20_000);
  await it.client.call("GET", "/me");
  expect(it.refreshes).toBe(2);
});

test("a clock that is set back doesn't put off the next attempt", async () => {
  const it = await signedIn();
  Object.assign(it, { skew: 4 * 3600_000, refresh: () => Promise.reject(new TypeError("offline")) });
  await it.client.resume();
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() - 2 * 3600_000 });
  const before = it.refreshes;
  // Any news sets the timer anew.
  await it.client.handlePush({ type: "logout", code: "SUBSCRIPTION_EXPIRED", message: "", session_id: "another" });
  await expect.poll(() => it.refreshes).toBeGreaterThan(before);
});

test("a refresh of the present token is not swallowed by one of an older token", async () => {
  const answers = [];
  const hold = async (request) => {
    const response = await fetch(request);
    if (!request.url.includes("?held")) return response;
    const text = await response.text();
    return new Promise((resolve) => answers.push(() => resolve(new Response(text, response))));
  };
  const { client, user } = await signedIn({ fetch: hold });
  const calls = [];
  for (const role of ["first", "second"]) {
    await outdate(user, role);
    calls.push(client.call("GET", "/me?held"));
    await expect.poll(() => answers.length).toBe(calls.length);
    if (role === "first") await client.call("GET", "/me");
  }
  answers.push = (answer) => answer();
  for (const answer of answers) answer();
  const [, second] = await Promise.allSettled(calls);
  expect(second).toMatchObject({ value: { roles: ["second"] } });
});

test("a sign-in can use the client's own fetch, even if that needs a refresh", async () => {
  const it = await signedIn();
  it.skew = 3600_000;
  const user = await it.client.signInWith((fields) => it.client.call("GET", "/me").then(() => mint(fields)));
  expect(it.client.state.user.id).toBe(user.id);
  await expect.poll(() => sessionsOf(it.user)).toEqual([]);
});

test("a session keeps the install id that it was opened with", async () => {
  const it = device();
  const user = await it.client.signInWith((fields) => {
    it.stored = null;
    return mint(fields);
  });
  await outdate(user, "editor");
  expect((await it.client.call("GET", "/me")).roles).toEqual(["editor"]);
});

test("a full storage can still be read, and a sign-out still reaches the server", async () => {
  const empty = Object.assign(device(), { full: true });
  expect((await empty.client.start()).status).toBe("signed_out");

  const it = Object.assign(await signedIn(), { full: true });
  await it.client.logout();
  expect(it.client.state.status).toBe("signed_out");
  expect(await sessionsOf(it.user)).toEqual([]);
});

test("a request or a sign-out that can't read the storage says so", async () => {
  const { client } = device({ storage: { getItem: () => Promise.reject(new Error("locked")) } });
  await expect(client.fetch(`${hub.url}/api/v1/me`)).rejects.toThrow("locked");
  await expect(client.logout()).rejects.toThrow("locked");
});

test("a callback that throws is reported, and stops no sign-out", async () => {
  const reported = vi.spyOn(console, "error").mockImplementation(() => {});
  const fault = new Error("a bug in the app");
  const fail = () => {
    throw fault;
  };
  const it = await signedIn({ onSignedOut: fail });
  const heard = [];
  it.client.subscribe(fail);
  it.client.subscribe(({ status }) => heard.push(status));
  await it.client.logout();
  expect(heard).toEqual(["signed_out"]);
  expect(await sessionsOf(it.user)).toEqual([]);
  expect(reported.mock.calls).toEqual([[fault], [fault]]);
});

test("a socket that can't be opened, or sends garbage, is tried again", async () => {
  let tries = 0;
  function openSocket(url) {
    if (++tries === 1) throw new Error("blocked");
    const socket = new WebSocket(url);
    if (tries === 2) socket.once("open", () => socket.emit("message", Buffer.from("<html>"), false));
    return socket;
  }
  const { client } = await signedIn({ WebSocket: openSocket });
  await expect.poll(() => client.state.connected).toBe(true);
});

test("a closed client can be started again", async () => {
  const { client, user } = await signedIn({ WebSocket });
  client.close();
  await client.start();
  await hub.admin("POST", `/users/${user.id}/ban`);
  await expect.poll(() => client.state.refusal?.cause).toBe("banned");
});

test("a call that ends its own session gets its answer", async () => {
  let client;
  const afterLogout = async (request) => {
    if (request.method !== "DELETE") return fetch(request);
    const response = await fetch(request);
    await expect.poll(() => client.state.status).toBe("signed_out");
    request.signal.throwIfAborted();
    return response;
  };
  ({ client } = await signedIn({ WebSocket, fetch: afterLogout }));
  await expect(client.call("DELETE", "/me", { password })).resolves.toBeUndefined();
});

test("a locked account sees its status after its token's end, and asks about the lock without new tokens", async () => {
  const saas = await startHub("--deployment-mode=saas", "--trial-period=0");
  onTestFinished(() => saas.close());
  const it = await signedIn({ url: saas.url });
  const token = () => JSON.parse(it.stored).session.accessToken;
  const first = token();
  await it.client.resume();
  expect(it.refreshes).toBeGreaterThan(0);
  expect(token()).toBe(first);

  it.skew = 3600_000;
  await it.client.resume();
  expect(token()).not.toBe(first);
  await saas.admin("PUT", `/users/${it.user.id}/permissions`, { mode: "refresh", roles: ["editor"] });
  expect((await it.client.call("GET", "/me/status")).state).toBe("expired");
  expect(it.client.state).toMatchObject({ status: "locked", refusal: { cause: "no_subscription" } });
  await it.client.call("DELETE", "/me", { password });
});

test("a locked account's request gets its token, although it joins a refresh that asked for none", async () => {
  const saas = await startHub("--deployment-mode=saas", "--trial-period=0");
  onTestFinished(() => saas.close());
  let release;
  const refused = new Promise((resolve) => (release = resolve));
  const watch = async (request) => {
    const response = await (request.url.endsWith("/refresh") ? it.refresh(request) : fetch(request));
    if (request.url.endsWith("/me/status")) release();
    return response;
  };
  const it = await signedIn({ url: saas.url, fetch: watch });
  await it.client.resume();
  await saas.admin("PUT", `/users/${it.user.id}/permissions`, { mode: "refresh", roles: ["editor"] });

  const asked = [];
  it.refresh = async (request) => {
    asked.push((await request.clone().json()).allow_expired);
    await refused;
    return fetch(request);
  };
  const resumed = it.client.resume();
  await expect.poll(() => asked).toEqual([false]);
  expect((await it.client.call("GET", "/me/status")).state).toBe("expired");
  await resumed;
  expect(asked).toEqual([false, true]);
});

test("an origin that is no URL is refused at once", () => {
  for (const origin of ["api.example.com", "localhost:3000"]) {
    expect(() => new SessionClient({ url: hub.url, origins: [origin] })).toThrow(origin);
  }
});
