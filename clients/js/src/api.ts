import { parseRefusal, RefusalError } from "./refusal.js";
import type { ClientOptions } from "./types.js";

const TIMEOUT_MS = 15_000;

/** Returns the JSON of a good answer, and throws for any other. */
export async function readAnswer<T>(response: Response): Promise<T> {
  const text = await response.text();
  if (response.ok) return (text ? JSON.parse(text) : undefined) as T;
  const refusal = parseRefusal(text) ?? { code: "UNAVAILABLE", message: `The server answered ${response.status}.` };
  throw new RefusalError(refusal, response.status, Number(response.headers.get("Retry-After")) || 0);
}

/** Reaches the server. */
export class Api {
  readonly base: string;
  /** Which app this is, for the server's minimum version. */
  readonly app: { platform: string; app_version?: string };
  readonly appHeaders: Record<string, string>;

  constructor(private readonly options: ClientOptions) {
    const { url, platform = "web", appVersion } = options;
    this.base = `${url.replace(/\/+$/, "")}/api/v1`;
    this.app = { platform, app_version: appVersion };
    this.appHeaders = { "X-App-Platform": platform, ...(appVersion && { "X-App-Version": appVersion }) };
  }

  send(request: Request): Promise<Response> {
    return (this.options.fetch ?? fetch)(request);
  }

  /** Calls a route that needs no access token. */
  async post<T>(path: string, body: object): Promise<T> {
    const request = new Request(this.base + path, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...this.appHeaders },
      body: JSON.stringify({ ...body, cookie: this.options.cookie, console: this.options.console }),
      credentials: this.options.cookie ? "include" : "omit",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return readAnswer(await this.send(request));
  }
}
