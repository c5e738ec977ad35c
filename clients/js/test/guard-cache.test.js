// A guard with an API key reuses the nodes' answers, and still refuses whatever a node would.
import { execFileSync } from "node:child_process";
import { Guard } from "sessionhub-client/guard";
import { expect, onTestFinished, test } from "vitest";
import { adminKey } from "../../testing/hub.js";
import { listen } from "../../testing/listen.js";
import { followingGuard, outcomeOf, requestWith } from "./following-guard.js";

test("requests with one token share one call, and not their identity", async () => {
  const { link, mint, check, ban } = await followingGuard();
  const tokens = await mint({ external_id: "zoë" });
  const identities = await Promise.all(Array.from({ length: 20 }, () => check(tokens)));
  identities[0].roles.push("admin");
  await ban(await mint());
  expect({ ...(await check(tokens)) }).toEqual({
    userId: tokens.user.id,
    externalId: "zoë",
    sessionId: tokens.session_id,
    roles: [],
    plan: "free",
  });
  expect(link.calls).toBe(1);
});

test("no request is accepted after its ban has returned, while others with the token are in flight", async () => {
  const { mint, outcome, ban } = await followingGuard();
  const seen = new Set();
  const worker = async () => {
    for (let i = 0; i < 50; i++) {
      const tokens = await mint();
      const before = await outcome(tokens);
      await Promise.all([ban(tokens), outcome(tokens), outcome(tokens, { allowExpired: true })]);
      seen.add(`${before} ${await outcome(tokens)} ${await outcome(tokens, { allowExpired: true })}`);
    }
  };
  await Promise.all([worker(), worker(), worker(), worker()]);
  expect([...seen]).toEqual(["accepted banned banned"]);
});

test("a token with other claims and a known token's signature is refused", async () => {
  const { mint, outcome } = await followingGuard();
  const [known, other] = [await mint(), await mint()];
  expect(await outcome(known)).toBe("accepted");
  const [header, , signature] = known.access_token.split(".");
  const forged = [header, other.access_token.split(".")[1], signature].join(".");
  expect(await outcome({ access_token: forged })).toBe("invalid");
  expect(await outcome(known)).toBe("accepted");
});

test("an answer is reused only for the same demand, app version and kind of request", async () => {
  const { mint, outcome, guard } = await followingGuard({ flags: ["--min-app-version=ios=2.0"] });
  const tokens = await mint();
  const fromApp = (version) => ({ headers: { "X-App-Platform": "ios", "X-App-Version": version } });
  expect(await outcome(tokens)).toBe("accepted");
  expect(await outcome(tokens, { roles: ["editor"] })).toBe("FORBIDDEN");
  expect(await outcome(tokens, { permissions: ["note:1"] })).toBe("FORBIDDEN");
  expect(await outcome(tokens, { plan: "pro" })).toBe("PLAN_REQUIRED");
  expect(await outcome(tokens, {}, fromApp("2.0"))).toBe("accepted");
  expect(await outcome(tokens, {}, fromApp("1.9"))).toBe("APP_UPDATE_REQUIRED");
  expect(await outcome({ access_token: tokens.access_token.slice(0, -4) })).toBe("invalid");

  const withCookie = async (method, site) => {
    const headers = { Cookie: `theme=dark; sh_access=${tokens.access_token}`, "Sec-Fetch-Site": site };
    return outcomeOf(await guard.check(new Request("http://app.test", { method, headers })));
  };
  expect(await withCookie("GET", "cross-site")).toBe("accepted");
  expect(await withCookie("POST", "same-origin")).toBe("accepted");
  expect(await withCookie("POST", "cross-site")).toBe("FORBIDDEN");
  expect(await outcomeOf(await guard.check(new Request("http://app.test")))).toBe("AUTH_REQUIRED");
});

test("an answer that a ban overtakes is neither used nor kept", async () => {
  const { link, mint, outcome, ban } = await followingGuard();
  const tokens = await mint();
  link.beforeAnswer = () => ban(tokens);
  expect([await outcome(tokens), await outcome(tokens)]).toEqual(["banned", "banned"]);
});

test("a ban holds on return for a guard that the feed no longer reaches", async () => {
  const { link, mint, outcome, ban } = await followingGuard();
  const tokens = await mint();
  expect(await outcome(tokens)).toBe("accepted");
  link.editFrame = () => undefined;
  await ban(tokens);
  expect(await outcome(tokens)).toBe("banned");
});

test("a ban holds on return for a guard whose event loop was blocked throughout", async () => {
  const { hub, mint, outcome } = await followingGuard();
  const tokens = await mint();
  expect(await outcome(tokens)).toBe("accepted");
  const ban = `fetch("${hub.url}/api/v1/admin/users/${tokens.user.id}/ban",
    { method: "POST", headers: { Authorization: "Bearer ${adminKey}" } })`;
  execFileSync(process.execPath, ["-e", ban]);
  expect(await outcome(tokens)).toBe("banned");
});

test("without the feed each request costs a call, and its return revives no old answer", async () => {
  const { link, guard, errors, mint, outcome, ban } = await followingGuard();
  const [banned, other] = [await mint(), await mint()];
  await outcome(banned);
  link.cutFeed();
  await expect.poll(() => errors).not.toEqual([]);
  link.calls = 0;
  expect([await outcome(other), await outcome(other), link.calls]).toEqual(["accepted", "accepted", 2]);

  await ban(banned);
  link.restoreFeed();
  await guard.ready();
  expect([await outcome(banned), await outcome(other), await outcome(other)]).toEqual([
    "banned",
    "accepted",
    "accepted",
  ]);
  expect(link.calls).toBe(4);
});

test("with no node, a known token gets 503", async () => {
  const { hub, errors, mint, check } = await followingGuard();
  const tokens = await mint();
  await check(tokens);
  await hub.stop();
  await expect.poll(() => errors).not.toEqual([]);
  const response = await check(tokens);
  expect([response.status, response.headers.get("Retry-After")]).toEqual([503, "1"]);
});

test.each([
  ["never answers", () => {}],
  ["stops in the middle of its answer", (_request, response) => response.writeHead(200).write("{")],
  ["drops the connection", (request, response) => response.writeHead(200).write("{", () => request.destroy())],
])("a node that %s gives 503", async (_fault, handler) => {
  const { url, close } = await listen(handler);
  const guard = new Guard({ urls: [url], apiKey: adminKey, timeoutMs: 200, onError() {} });
  onTestFinished(async () => {
    await guard.close();
    await close();
  });
  expect(await outcomeOf(await guard.check(requestWith({ access_token: "any" })))).toBe("UNAVAILABLE");
});

test("a full cache gives up its oldest answer", async () => {
  const { link, mint, check } = await followingGuard({ cacheSize: 2 });
  const [first, second, third] = [await mint(), await mint(), await mint()];
  for (const tokens of [first, second, third, second, third]) await check(tokens);
  expect(link.calls).toBe(3);
  await check(first);
  expect(link.calls).toBe(4);
});

test("a session that is used only at the guard does not go idle", async () => {
  const { link, mint, check } = await followingGuard({ flags: ["--idle-timeout=20s"] });
  const tokens = await mint();
  const identityAndCalls = async () => [(await check(tokens)).userId, link.calls];
  await expect.poll(identityAndCalls).toEqual([tokens.user.id, 2]);
});

test.for([
  ["an op of a later release sends older tokens to a node", { op: "new_op", ids: ["something"] }, 3],
  ["an effect without ids concerns nobody", { op: "stale_users" }, 1],
])("%s", async ([, effect, calls]) => {
  const { link, mint, check, outcome, ban } = await followingGuard();
  const tokens = await mint();
  const { signal } = await check(tokens);
  link.editFrame = (frame) => (frame.event ? { ...frame, event: { ...frame.event, effects: [effect] } } : frame);
  await ban(await mint());
  expect([await outcome(tokens), await outcome(tokens), signal.aborted]).toEqual(["accepted", "accepted", false]);
  expect(link.calls).toBe(calls);
});

test("the guard moves on from a URL that is not a node", async () => {
  const { hub, mint } = await followingGuard();
  const errors = [];
  const urls = [`${hub.url}/elsewhere`, hub.url];
  const guard = new Guard({ urls, apiKey: adminKey, onError: ({ message }) => errors.push(message) });
  onTestFinished(() => guard.close());
  await guard.ready();
  expect(errors).toEqual([`The sessionhub guard can't follow ${urls[0]}: it responded with status 404.`]);
  expect(await outcomeOf(await guard.check(requestWith(await mint())))).toBe("accepted");
  expect(() => new Guard({ urls: ["hub:8080"], apiKey: adminKey })).toThrow("http://");
});

test("a key that is wrong or lacks the scope is named as the problem, and the guard asks a node", async () => {
  const { hub, mint } = await followingGuard();
  const { key } = await hub.admin("POST", "/api-keys", { name: "reports", scopes: ["read"] });
  for (const [apiKey, problem] of [
    ["not-the-key", "the API key is wrong"],
    [key, 'the API key lacks the scope "feed"'],
  ]) {
    const guard = new Guard({ urls: [hub.url], apiKey, onError() {} });
    onTestFinished(() => guard.close());
    await expect(guard.ready()).rejects.toThrow(problem);
    expect(await outcomeOf(await guard.check(requestWith(await mint())))).toBe("accepted");
  }
});

test("close aborts the signals, and leaves the feed so that no ban waits", async () => {
  const { hub, mint, ban } = await followingGuard();
  const guard = new Guard({ urls: [hub.url], apiKey: adminKey });
  await guard.ready();
  const tokens = await mint();
  const { signal } = await guard.check(requestWith(tokens));
  await guard.close();
  expect(signal.reason.code).toBe("UNAVAILABLE");
  expect(await ban(tokens)).toMatchObject({ confirmed: true });
  expect(await outcomeOf(await guard.check(requestWith(tokens)))).toBe("banned");
  await expect(guard.ready()).rejects.toThrow("closed");
});
