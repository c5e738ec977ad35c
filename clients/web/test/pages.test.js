import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { launch, noBrowser } from "../../testing/browser.js";
import { password, startHub } from "../../testing/hub.js";

const markup = "<img src=x onerror=alert(1)>";

describe.skipIf(noBrowser)("the pages", () => {
  let browser, hub, context, operator;
  const problems = [];

  async function open(path, where = context) {
    const page = await where.newPage();
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()));
    page.on("request", (request) => request.url().startsWith(hub.url) || problems.push(request.url()));
    await page.goto(hub.url + path);
    return page;
  }
  const press = (scope, name) => scope.getByRole("button", { name, exact: true }).click();
  const shows = (scope, text) => scope.getByText(text).first().waitFor();
  async function submit(scope, name, fields = {}) {
    for (const [label, value] of Object.entries(fields)) await scope.getByLabel(label).fill(value);
    await press(scope, name);
  }
  async function confirm(page, name, fields, scope = page) {
    await press(scope, name);
    await submit(page.getByRole("dialog"), name, fields);
    await page.locator("dialog").waitFor({ state: "detached" });
  }
  /** Checks a page in light at desktop width, and in dark at phone width. SCREENSHOTS names a folder for pictures. */
  async function inspect(page, name) {
    await page.evaluate(axe.source);
    for (const [colorScheme, width] of [
      ["dark", 380],
      ["light", 1100],
    ]) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 720 });
      const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
      expect(
        violations
          .filter(({ impact }) => ["serious", "critical"].includes(impact))
          .map(({ id, nodes }) => `${id} ${nodes[0].html}`),
      ).toEqual([]);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`), fullPage: true });
    }
    expect(problems).toEqual([]);
  }
  async function signUp(email, name = "", where = context) {
    const page = await open("/account", where);
    await press(page, "Create an account");
    await submit(page, "Sign up", { Name: name, Email: email, Password: password });
    await shows(page, "online");
    return page;
  }
  async function openUser(email) {
    await operator.getByRole("link", { name: "Users" }).click();
    await submit(operator, "Search", { "Email, name or id": email });
    await operator.getByRole("link", { name: email }).click();
  }

  beforeAll(async () => {
    [browser, hub] = [
      await launch(),
      await startHub("--deployment-mode=saas", "--renewal-url=https://example.com/pay"),
    ];
    context = await browser.newContext();
    await vi.waitUntil(() => hub.output.includes("/admin/setup#"), 30_000);
    operator = await open(/\/admin\/setup#\S+/.exec(hub.output)[0]);
    await submit(operator, "Create", { Email: "op@example.com", Password: password });
    await shows(operator, "Live sockets");
  });
  afterAll(() => Promise.all([browser.close(), hub.close()]));

  test("a ban in one window signs the other out, and markup stays text", async () => {
    const ada = await signUp("ada@example.com", markup);
    await shows(ada, markup);
    await inspect(ada, "account");
    await openUser("ada@example.com");
    await shows(operator, markup);
    await shows(operator.getByRole("region", { name: "Sessions" }), "online");
    await confirm(operator, "Ban", { Reason: markup });

    await shows(ada.getByRole("alert"), `Your account has been banned (${markup})`);
    await shows(operator, "acknowledged");
    await inspect(ada, "banned");
    await inspect(operator, "user");
    await confirm(operator, "Restore");
    await shows(operator, "user.restored");

    // With the keyboard alone.
    await ada.getByLabel("Email").focus();
    await ada.keyboard.type("ada@example.com");
    await ada.keyboard.press("Tab");
    await ada.keyboard.type(`${password}\n`);
    await shows(ada, "this device");
    await press(operator, "Delete");
    await submit(operator.getByRole("dialog", { name: "Delete ada@example.com?" }), "Delete");
    await shows(ada, "Your account has been deleted");
  });

  test("an operator edits a subscription and permissions", async () => {
    const bob = await signUp("bob@example.com", "", await browser.newContext());
    await openUser("bob@example.com");
    const card = (name) => operator.getByRole("region", { name });
    await confirm(operator, "Change", { "Trial ends": "2020-01-01T00:00" }, card("Subscription"));
    await shows(bob, "Your trial has ended");
    expect(await bob.getByRole("link", { name: "Renew", exact: true }).getAttribute("href")).toBe(
      "https://example.com/pay",
    );
    await confirm(operator, "Change", { "Trial ends": "2099-01-01T00:00" }, card("Subscription"));
    await shows(card("Subscription"), "2099");
    await bob.reload();
    await shows(bob, "online");

    await press(card("Permissions"), "Change");
    await operator.getByLabel("Their devices").selectOption("60");
    await inspect(operator, "dialog");
    await submit(operator.getByRole("dialog"), "Change", { Roles: "editor", "one kind:id": "sites:a" });
    await shows(bob.getByRole("timer"), /^\d+ s$/);
    await shows(operator, "stale claims");
    expect((await hub.admin("GET", "/users/bob@example.com")).permissions).toEqual({ sites: ["a"] });
  });

  test("a user manages devices and passwords, and leaves", async () => {
    const cy = await signUp("cy@example.com", "", await browser.newContext());
    const { id } = await hub.admin("GET", "/users/cy@example.com");
    for (const device_name of ["Phone", "Tablet"]) await hub.admin("POST", "/sessions", { user_id: id, device_name });
    await cy.reload();
    await confirm(cy, "Sign out", {}, cy.getByRole("row", { name: "Phone" }));
    await confirm(cy, "Sign out all others");
    await expect.poll(() => cy.getByRole("row").count()).toBe(2);
    await submit(cy, "Change password", { "Current password": "wrong", "New password": "second password" });
    await shows(cy, "not your current password");
    await submit(cy, "Change password", { "Current password": password });
    await shows(cy, "Your password is changed");
    await press(cy, "Sign out");

    await press(cy, "Forgot your password?");
    await submit(cy, "Send a link", { Email: "cy@example.com" });
    const link = () =>
      readdirSync(join(hub.dir, "mail"))
        .map((name) => /http\S+#token=\S+/.exec(readFileSync(join(hub.dir, "mail", name), "utf8"))?.[0])
        .find(Boolean);
    await expect.poll(link).toBeTruthy();
    await cy.goto(link());
    await submit(cy, "Set password", { "New password": "third password" });
    await shows(cy, "every device is signed out");

    await cy.goto(`${hub.url}/admin`);
    await submit(cy, "Sign in", { Email: "cy@example.com", Password: "third password" });
    await cy.waitForURL("**/account");
    await submit(cy, "Sign in", { Email: "cy@example.com", Password: "third password" });
    await confirm(cy, "Delete account", { Password: "third password" });
    await shows(cy, "Your account has been deleted");
  });

  test("the console pages through users, acts on several, and manages keys", async () => {
    const go = (name) => operator.getByRole("link", { name, exact: true }).click();
    for (let i = 0; i < 30; i++) await hub.admin("POST", "/sessions", { external_id: `crm-${i}` });
    await go("Users");
    await press(operator, "Older");
    for (const i of [1, 2]) await operator.getByLabel(`Choose crm-${i}`, { exact: true }).check();
    await inspect(operator, "users");
    await confirm(operator, "Disable");
    await shows(operator, "Sessions ended: 2");
    await submit(operator, "Search", { "Email, name or id": "nobody" });
    await shows(operator, "No user matches");

    await go("Keys");
    await press(operator, "Create a key");
    await operator.getByLabel("feed").check();
    await submit(operator.getByRole("dialog"), "Create a key", { Name: "backend" });
    await shows(operator, /shk_/);
    await confirm(operator, "Rotate");
    await shows(operator, "pending");
    await inspect(operator, "keys");
    await confirm(operator, "Revoke");
    await shows(operator, "No keys yet");

    for (const [name, text] of Object.entries({
      "Audit trail": "api_key.revoked",
      Failures: "Nothing is failing",
      Overview: "in 24 hours",
    })) {
      await go(name);
      await shows(operator, text);
      await inspect(operator, name.split(" ")[0].toLowerCase());
    }
    await hub.stop();
    await shows(operator, "can't be reached");
    await hub.start();
    await shows(operator, "Live sockets");
  });
});
