// Parses and format-checks the Dart package without a Dart SDK; with --write it formats.
// The formatter needs WebAssembly GC, which Node 20 lacks, so it runs in Chromium.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { launch, noBrowser } from "./browser.js";

if (noBrowser) {
  console.log("Chromium is not installed, so the Dart files were not parsed.");
  process.exit();
}
const files = ["lib", "test", "example/lib"]
  .map((dir) => join(import.meta.dirname, "../flutter", dir))
  .flatMap((dir) => readdirSync(dir, { recursive: true }).map((name) => join(dir, name)))
  .filter((path) => path.endsWith(".dart"));

const browser = await launch();
const page = await browser.newPage();
await page.route("**", (route) => {
  const { pathname } = new URL(route.request().url());
  const path = join(import.meta.dirname, "../node_modules/@wasm-fmt/dart_fmt", pathname);
  return route.fulfill(pathname === "/" ? { contentType: "text/html", body: "" } : { path });
});
await page.goto("http://127.0.0.1/");
await page.evaluate(async () => {
  window.dart = await import("/dart_fmt_web.js");
  await window.dart.default();
});

for (const path of files) {
  const source = readFileSync(path, "utf8");
  const formatted = await page.evaluate((given) => window.dart.format(...given, { line_width: 120 }), [source, path]);
  if (formatted === source) continue;
  if (process.argv.includes("--write")) {
    writeFileSync(path, formatted);
  } else {
    console.error(`${path} is not formatted; in clients/, run: npm run format`);
    process.exitCode = 1;
  }
}
await browser.close();
console.log(`Parsed ${files.length} Dart files.`);
