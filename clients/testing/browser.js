import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { listen } from "./listen.js";

/** The headless shell comes first. It builds no browser window, and so opens a page in half the time. */
const PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"];
const dirs = (process.env.PATH ?? "").split(delimiter);
const executablePath = PROGRAMS.flatMap((name) => dirs.map((dir) => join(dir, name))).find(existsSync);

/** With CI=true a missing browser fails the tests; otherwise they are skipped. */
export const noBrowser = !executablePath && process.env.CI !== "true";

export function launch() {
  const disabled = ["quic", "gpu", "background-networking", "component-update", "sync"].map(
    (what) => `--disable-${what}`,
  );
  return chromium.launch({ executablePath, args: [...disabled, "--no-first-run"] });
}

/** Serves an empty page, on another origin than the hub's, that runs a bundle of the given script. */
export async function servePage(script, resolveDir = join(import.meta.dirname, "../js/test")) {
  const stdin = { contents: script, resolveDir };
  const { outputFiles } = await build({ stdin, bundle: true, write: false, format: "iife" });
  return listen((request, response) => {
    const isScript = request.url === "/page.js";
    response.setHeader("Content-Type", isScript ? "text/javascript" : "text/html");
    response.end(isScript ? outputFiles[0].text : '<div id="app"></div><script src="/page.js"></script>');
  });
}
