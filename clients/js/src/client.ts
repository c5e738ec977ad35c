import { Api, readAnswer } from "./api.js";
import type { SessionKeeper } from "./keeper.js";
import { Lifecycle } from "./lifecycle.js";
import { aboutSession, asRefusal, parseRefusal } from "./refusal.js";
import type { ClientOptions, Device, Refusal, SessionState, Tokens, User } from "./types.js";

/** Sends a request once, with the session's headers if there are any. */
type Attempt<T> = (headers: Record<string, string> | undefined) => Promise<{ answer: T; refusal?: Refusal }>;

function originOf(url: string): string {
  if (!/^https?:\/\//.test(url)) throw new TypeError(`"${url}" must begin with http:// or https://`);
  return new URL(url).origin;
}

/** Keeps a user signed in, and signs them out when the server says so. */
export class SessionClient {
  readonly #origins: string[];
  readonly #api: Api;
  readonly #life: Lifecycle;
  readonly #keeper: SessionKeeper;

  constructor(options: ClientOptions) {
    this.#origins = [options.url, ...(options.origins ?? [])].map(originOf);
    this.#api = new Api(options);
    this.#life = new Lifecycle(options, this.#api);
    this.#keeper = this.#life.keeper;
  }

  get state(): SessionState {
    return this.#life.state;
  }

  /** Aborted when the session ends or is locked. Give it to your own streams. */
  get signal(): AbortSignal {
    return this.#life.streams.signal;
  }

  /** Restores the saved session. Other calls do this by themselves, except after `close`. */
  async start(): Promise<SessionState> {
    await this.#life.start();
    return this.state;
  }

  /** Calls back at each change of state, until the returned function is called. */
  readonly subscribe = (listener: (state: SessionState) => void): (() => void) => {
    this.#life.listeners.add(listener);
    void this.#life.ready();
    return () => void this.#life.listeners.delete(listener);
  };

  /** Checks again now. A page does this by itself when it is shown or comes online. */
  resume(): Promise<void> {
    return this.#life.resume();
  }

  /** Stops the socket and the timers until the next `start`, and stays signed in. */
  close(): void {
    this.#life.stop();
  }

  signUp(email: string, password: string, more: { name?: string; rememberMe?: boolean } = {}): Promise<User> {
    return this.signInAt("/auth/signup", { email, password, name: more.name, remember_me: more.rememberMe });
  }

  login(email: string, password: string, more: { rememberMe?: boolean } = {}): Promise<User> {
    return this.signInAt("/auth/login", { email, password, remember_me: more.rememberMe });
  }

  /** Signs in at any route under /api/v1 that answers with tokens, such as /auth/oauth/exchange. */
  async signInAt(path: string, body: object): Promise<User> {
    await this.#life.ready();
    return (await this.#keeper.signInAt(path, body)).user;
  }

  /** Signs in with tokens that your own backend mints for `device`. Not for cookie mode. */
  async signInWith(obtain: (device: Device) => Promise<Tokens>): Promise<User> {
    await this.#life.ready();
    return (await this.#keeper.signInWith(obtain)).user;
  }

  /** Where to send the browser to sign in through a provider, in cookie mode. */
  oauthUrl(provider: string, redirectUri: string, more: { rememberMe?: boolean } = {}): string {
    const query = new URLSearchParams({ redirect_uri: redirectUri, remember_me: String(!!more.rememberMe) });
    return `${this.#api.base}/auth/oauth/${encodeURIComponent(provider)}/start?${query}`;
  }

  /** Signs out here at once, and tells the server when it can. It throws only if the storage can't be used. */
  async logout(): Promise<void> {
    // Starting can wait for the network, and a sign-out must not.
    void this.#life.ready();
    await this.#keeper.signOut();
  }

  /** Takes the data of a push. One for an earlier session is only acknowledged. */
  async handlePush(data: Record<string, string | undefined>): Promise<void> {
    const refusal = asRefusal({ code: data.code, cause: data.cause, message: data.message });
    if (data.type !== "logout" || !refusal) return;
    await this.#life.ready();
    try {
      await this.#keeper.load();
      await this.#keeper.refused(data.session_id, refusal);
      await this.#api.post("/push/receipts", { receipt: data.receipt });
    } catch {
      // The storage is locked or the network is gone. The next request will tell.
    }
  }

  /** `fetch` with the token, and one retry after a refresh. The session's end aborts it. */
  readonly fetch = async (input: RequestInfo | URL, init?: RequestInit): Promise<Response> => {
    const request = new Request(input, init);
    return this.#fetch(request, () => AbortSignal.any([request.signal, this.signal]));
  };

  /** Calls one of the server's routes under /api/v1. It throws a RefusalError if refused. */
  async call<T>(method: string, path: string, body?: object): Promise<T> {
    const init = { method, body: body && JSON.stringify(body), headers: { "Content-Type": "application/json" } };
    // Some routes end the caller's own session, which must not cut off their answer.
    return readAnswer(await this.#fetch(new Request(this.#api.base + path, init), () => null));
  }

  #fetch(request: Request, signal: () => AbortSignal | null): Promise<Response> {
    return this.withSession(request.url, async (added) => {
      const headers = new Headers(request.headers);
      for (const [name, value] of Object.entries(added ?? {})) headers.set(name, value);
      const response = await this.#api.send(
        added ? new Request(request.clone(), { headers, signal: signal() }) : request,
      );
      if (!aboutSession(response.status) || !this.#lists(request.url)) return { answer: response };
      // Read before acting on it: a sign-out aborts every body that is still open.
      const text = await response.text();
      return { answer: new Response(text, response), refusal: parseRefusal(text) };
    });
  }

  #lists(url: string): boolean {
    return this.#origins.includes(new URL(url, globalThis.location?.href).origin);
  }

  /**
   * Gives a request the token, acts on its refusal, and retries once after a refresh.
   * @internal
   */
  async withSession<T>(url: string, attempt: Attempt<T>): Promise<T> {
    if (!this.#lists(url)) return (await attempt(undefined)).answer;
    await this.#life.ready();
    const keeper = this.#keeper;
    let outage: unknown;
    const noteOutage = (error: unknown): void => {
      outage = error;
    };
    this.#life.noteUse();
    if (!keeper.saved) await keeper.load().catch(noteOutage);
    await keeper.refreshIfExpired().catch(noteOutage);

    for (let retried = false; ; retried = true) {
      const { id, accessToken: token } = keeper.held ?? {};
      const headers = token ? { Authorization: `Bearer ${token}`, ...this.#api.appHeaders } : undefined;
      const { answer, refusal } = await attempt(headers);
      const expired = refusal?.code === "TOKEN_EXPIRED";
      if (token && expired && !retried && !outage) {
        await keeper.refresh(token).catch(noteOutage);
        if (keeper.held?.id === id && keeper.liveToken && keeper.liveToken !== token) continue;
      }
      // The app might take this 401 for a sign-out, when in truth the refresh got no verdict.
      if (outage && (expired || refusal?.code === "AUTH_REQUIRED")) throw outage;
      if (token && refusal) await keeper.refused(id, refusal).catch(() => {});
      return answer;
    }
  }
}
