import { once } from "node:events";
import { json } from "node:stream/consumers";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import { streamSSE } from "hono/streaming";
import { Guard } from "sessionhub-client/guard";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { listen } from "../../testing/listen.js";
import { honoApp, noteRoute } from "../examples/handlers.js";
import { addEventStream, addSockets } from "../examples/streams.js";
import { bearer, followingGuard, outcomeOf, requestWith } from "./following-guard.js";

async function serve(handler) {
  const app = await listen(handler);
  onTestFinished(() => app.close());
  return app;
}

test("Express: a ban ends an event stream, and refuses the next", async () => {
  const { guard, mint, ban } = await followingGuard();
  const app = express();
  addEventStream(app, guard);
  const { url } = await serve(app);
  const tokens = await mint();
  const stream = await fetch(`${url}/events`, { headers: bearer(tokens) });
  await ban(tokens);
  expect(await stream.text()).toMatch(/^data: hello\n\nevent: refused\ndata: .*"banned"/);
  const refused = await fetch(`${url}/events`, { headers: bearer(tokens) });
  expect([refused.status, (await refused.json()).cause]).toEqual([403, "banned"]);
});

test("Express: a request that is over is no longer watched", async () => {
  const { guard, mint, ban } = await followingGuard();
  let signal, closed;
  const app = express().get("/", guard.express(), (_req, res) => {
    signal = res.locals.identity.signal;
    closed = once(res, "close");
    res.json(res.locals.identity);
  });
  const tokens = await mint();
  const response = await fetch((await serve(app)).url, { headers: bearer(tokens) });
  expect(await response.json()).not.toHaveProperty("signal");
  await closed;
  await ban(tokens);
  expect(signal.aborted).toBe(false);
});

test("Hono: a route gets the identity, and a ban ends an event stream", async () => {
  const { guard, mint, ban } = await followingGuard();
  const app = honoApp(guard).get("/events", guard.hono(), (c) =>
    streamSSE(c, async (stream) => {
      await stream.writeSSE({ data: "hello" });
      const { signal } = c.get("identity");
      if (!signal.aborted) await once(signal, "abort");
      await stream.writeSSE({ data: signal.reason.cause });
    }),
  );
  const { url } = await serve(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  const tokens = await mint();
  const get = (path) => fetch(url + path, { headers: bearer(tokens) });
  expect(await (await get("/notes")).json()).toEqual({ owner: tokens.user.id });
  const stream = await get("/events");
  await ban(tokens);
  expect(await stream.text()).toBe("data: hello\n\ndata: banned\n\n");
  const refused = await get("/notes");
  expect([refused.status, (await refused.json()).cause]).toEqual([403, "banned"]);
});

test("a route in the form of Next.js gets its context, and is not called for a refused request", async () => {
  const { hub, guard, mint, ban } = await followingGuard();
  const tokens = await mint();
  const GET = noteRoute(guard);
  const get = (caller) => GET(requestWith(caller), { params: Promise.resolve({ id: "7" }) });
  expect(await outcomeOf(await get(tokens))).toBe("FORBIDDEN");

  await hub.admin("PUT", `/users/${tokens.user.id}/permissions`, { roles: ["editor"] });
  const editor = await mint({ external_id: tokens.user.external_id });
  expect(await (await get(editor)).json()).toEqual({ id: "7", editor: tokens.user.id });
  await ban(editor);
  expect(await outcomeOf(await get(editor))).toBe("banned");
});

test.for(["with", "without"])("%s an API key, the last sh_access cookie that is not empty counts", async (apiKey) => {
  const following = await followingGuard();
  const guard = apiKey === "with" ? following.guard : new Guard({ urls: [following.hub.url] });
  const tokenOf = async (external_id) => (await following.mint({ external_id })).access_token;
  const ada = await tokenOf("ada");
  const bob = await tokenOf("bob");
  const callerWith = async (Cookie) => {
    const result = await guard.check(new Request("http://app.test", { headers: { Cookie } }));
    return result.externalId ?? outcomeOf(result);
  };
  expect(await callerWith(`sh_access=${ada}; theme=dark; sh_access=${bob}`)).toBe("bob");
  expect(await callerWith(`sh_access=${bob}; sh_access=${ada}`)).toBe("ada");
  expect(await callerWith(`sh_access=stale; sh_access="${ada}"`)).toBe("ada");
  expect(await callerWith(`sh_access=${ada}; sh_access=; sh_access=""; my_sh_access=${bob}`)).toBe("ada");
  expect(await callerWith(`sh_access=${ada}; sh_access=%20`)).toBe("invalid");
  expect(await callerWith("sh_access=; sh_access=")).toBe("AUTH_REQUIRED");
});

test("a Fetch-style handler is watched until its body has ended", async () => {
  const { guard, mint, ban } = await followingGuard();
  const signals = {};
  const route = guard.protect({}, (_request, { signal }, { name }) => {
    signals[name] = signal;
    if (name === "failed") throw new Error("a bug in the app");
    if (name === "finished") return new Response("done", { status: 201, headers: { "X-Note": "kept" } });
    const start = (controller) => signal.addEventListener("abort", () => controller.error(signal.reason));
    return new Response(new ReadableStream({ start }));
  });
  const tokens = await mint();
  const call = (name) => route(requestWith(tokens), { name });
  await expect(call("failed")).rejects.toThrow("a bug in the app");
  const finished = await call("finished");
  expect([finished.status, finished.headers.get("X-Note"), await finished.text()]).toEqual([201, "kept", "done"]);
  await (await call("cancelled")).body.cancel();
  const open = await call("open");

  await ban(tokens);
  await expect(open.text()).rejects.toMatchObject({ cause: "banned" });
  expect(Object.keys(signals).filter((name) => signals[name].aborted)).toEqual(["open"]);
});

async function upgradeRefusal(url, headers) {
  const [, response] = await once(new WebSocket(url, { headers }), "unexpected-response");
  return [response.statusCode, (await json(response)).code];
}

test("ws: a ban closes the socket, and refuses the next", async () => {
  const { guard, mint, ban } = await followingGuard();
  const { url, server } = await serve();
  addSockets(server, guard);
  const tokens = await mint();
  const socket = new WebSocket(url, { headers: bearer(tokens) });
  expect(String(await once(socket, "message"))).toContain(tokens.user.id);
  const closed = once(socket, "close");
  await ban(tokens);
  expect((await closed).map(String)).toEqual(["4403", "banned"]);
  expect(await upgradeRefusal(url, bearer(tokens))).toEqual([403, "ACCOUNT_DISABLED"]);
  expect(await upgradeRefusal(url, {})).toEqual([401, "AUTH_REQUIRED"]);
});

test("ws: a cookie opens a socket only from the app's own origin", async () => {
  const { guard, mint } = await followingGuard();
  const { url, server } = await serve();
  addSockets(server, guard);
  const Cookie = `sh_access=${(await mint()).access_token}`;
  const socket = new WebSocket(url, { headers: { Cookie, Origin: url } });
  expect(String(await once(socket, "message"))).toContain("Hello");
  socket.close();
  expect(await upgradeRefusal(url, { Cookie, Origin: "https://elsewhere.test" })).toEqual([403, "FORBIDDEN"]);
  const headers = { Cookie, Upgrade: "websocket", "Sec-Fetch-Site": "same-site", Origin: "https://elsewhere.test" };
  expect(await outcomeOf(await guard.check(new Request("http://app.test", { headers })))).toBe("FORBIDDEN");
});

test("ws: the app hears nothing more from a banned client that ignores the close", async () => {
  const { guard, mint, ban } = await followingGuard();
  const { url, server } = await serve();
  const sockets = new WebSocketServer({ noServer: true });
  server.on("upgrade", guard.ws(sockets));
  const tokens = await mint();
  const client = new WebSocket(url, { headers: bearer(tokens) });
  onTestFinished(() => client.terminate());
  const [[socket]] = await Promise.all([once(sockets, "connection"), once(client, "open")]);
  const messages = [];
  socket.on("message", (data) => messages.push(String(data)));
  const closed = once(socket, "close");
  client.send("before");
  await once(socket, "message");

  client.pause();
  await ban(tokens);
  client.send("after");
  await closed;
  expect(messages).toEqual(["before"]);
});
