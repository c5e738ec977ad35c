import { afterAll, beforeAll, describe, test } from "vitest";
import { WebSocket } from "ws";
import { scenarios, servers } from "../../scenarios.json";
import { launch, noBrowser, servePage } from "../../testing/browser.js";
import { adminKey, startHub } from "../../testing/hub.js";
import { play } from "./player.js";

const hubs = {};
let site;

beforeAll(async () => {
  globalThis.WebSocket ??= WebSocket;
  site = await servePage('import { play } from "./player.js"; window.play = play;');
  for (const [name, flags] of Object.entries(servers)) {
    hubs[name] = await startHub(`--allowed-origins=${site.url}`, ...flags);
  }
});
afterAll(() => Promise.all([site, ...Object.values(hubs)].map((each) => each.close())));

const argumentsOf = (scenario) => [scenario, hubs[scenario.server ?? "plain"].url, adminKey];

describe("on Node", () => {
  test.concurrent.for(scenarios)("$name", async (scenario, { expect }) => {
    expect(await play(...argumentsOf(scenario))).toBe(scenario.steps.length);
  });
});

describe.skipIf(noBrowser)("in Chromium", () => {
  let browser;
  beforeAll(async () => {
    browser = await launch();
  });
  afterAll(() => browser.close());

  test.concurrent.for(scenarios)("$name", async (scenario, { expect }) => {
    const page = await browser.newPage();
    await page.goto(site.url);
    expect(await page.evaluate((all) => window.play(...all), argumentsOf(scenario))).toBe(scenario.steps.length);
    await page.close();
  });
});
