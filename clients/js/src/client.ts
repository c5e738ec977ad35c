import { Lifecycle } from "./lifecycle.js";
import { aboutSession, asRefusal, parseRefusal, readAnswer } from "./refusal.js";
import type { ClientOptions, Refusal, SessionState, Tokens, User } from "./types.js";

/** What one request was sent with, so that its answer is laid to the right session. */
export interface Credential {
  headers: Record<string, string>;
  token: string;
  sessionId: string;
}

/** Keeps a user signed in, and signs them out when the server says so. */
export class SessionClient {
  readonly #life: Lifecycle;
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = options;
    this.#life = new Lifecycle(options);
  }

  get state(): SessionState {
    return this.#life.state;
  }

  /** Aborted when the session ends or is locked. Give it to your own streams. */
  get signal(): AbortSignal {
    return this.#life.streams.signal;
  }

  /** Restores the saved session. Every other call does this first. */
  async start(): Promise<SessionState> {
    await this.#life.start();
    return this.state;
  }

  /** Calls back at each change of state, until the returned function is called. */
  readonly subscribe = (listener: (state: SessionState) => void): (() => void) => {
    this.#life.listeners.add(listener);
    void this.start();
    return () => void this.#life.listeners.delete(listener);
  };

  /** Checks again now. A page does this by itself when it is shown or comes online. */
  resume(): Promise<void> {
    return this.#life.resume();
  }

  /** Stops the socket and the timers, and stays signed in. */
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
  signInAt(path: string, body: object): Promise<User> {
    return this.signInWith((device) => this.#life.session.post(path, { ...body, ...device }));
  }

  /** Signs in with tokens that your own backend mints. Pass it `device`, to send along. */
  async signInWith(obtain: (device: object) => Promise<Tokens>): Promise<User> {
    await this.start();
    return (await this.#life.session.signIn(obtain)).user;
  }

  /** Where to send the browser to sign in through a provider, in cookie mode. */
  oauthUrl(provider: string, redirectUri: string, rememberMe = false): string {
    const query = new URLSearchParams({ redirect_uri: redirectUri, remember_me: String(rememberMe) });
    return `${this.#life.session.url}/api/v1/auth/oauth/${encodeURIComponent(provider)}/start?${query}`;
  }

  /** Signs out here at once. The server is told now, or when it can next be reached. */
  async logout(): Promise<void> {
    await this.start();
    const { session } = this.#life;
    if (session.held) await session.end(session.held.id, undefined);
    await session.sayGoodbyes().catch(() => {});
  }

  /** Takes the data of a push. One for an earlier session is only acknowledged. */
  async handlePush(data: Record<string, string | undefined>): Promise<void> {
    const refusal = asRefusal({ code: data.code, cause: data.cause, message: data.message });
    if (data.type !== "logout" || !refusal) return;
    await this.start();
    await this.#life.session.refused(data.session_id, refusal);
    await this.#life.session.post("/push/receipts", { receipt: data.receipt }).catch(() => {});
  }

  /** `fetch` with the token, and one retry after a refresh. */
  readonly fetch = async (input: RequestInfo | URL, init?: RequestInit): Promise<Response> => {
    const request = new Request(input, init);
    for (let retried = false; ; retried = true) {
      const credential = await this.authorize(request.url);
      if (!credential) return this.#life.session.send(request);
      const headers = new Headers(request.headers);
      for (const [name, value] of Object.entries(credential.headers)) headers.set(name, value);
      const signal = AbortSignal.any([request.signal, this.signal]);
      const response = await this.#life.session.send(new Request(request.clone(), { headers, signal }));
      if (!aboutSession(response.status)) return response;

      // Read before acting on it: a sign-out aborts every body that is still open.
      const text = await response.text();
      if (!(await this.recover(credential, parseRefusal(text), retried))) return new Response(text, response);
    }
  };

  /** Calls one of the server's routes under /api/v1. It throws a RefusalError if refused. */
  async call<T>(method: string, path: string, body?: object): Promise<T> {
    const init = { method, body: body && JSON.stringify(body), headers: { "Content-Type": "application/json" } };
    return readAnswer(await this.fetch(`${this.#life.session.url}/api/v1${path}`, init));
  }

  /** For adapters to other HTTP clients: what to send to a URL, if anything. It counts as use. */
  async authorize(url: string): Promise<Credential | undefined> {
    const { session } = this.#life;
    const { origin } = new URL(url, globalThis.location?.href);
    if (![session.url, ...(this.#options.origins ?? [])].some((listed) => new URL(listed).origin === origin)) return;
    await this.start();
    if (!session.active) {
      session.active = true;
      this.#life.update();
    }
    const token = await this.#life.token();
    if (!token || !session.held) return;
    return { token, sessionId: session.held.id, headers: { Authorization: `Bearer ${token}`, ...session.appHeaders } };
  }

  /** For adapters: acts on a request's refusal, and says whether to send the request again. */
  async recover(sent: Credential, refusal: Refusal | undefined, retried: boolean): Promise<boolean> {
    const { session } = this.#life;
    if (!refusal) return false;
    if (refusal.code !== "TOKEN_EXPIRED") await session.refused(sent.sessionId, refusal).catch(() => {});
    else if (!retried) await session.refresh(sent.token).catch(() => {});
    const { held } = session;
    return (
      !retried && refusal.code === "TOKEN_EXPIRED" && held?.id === sent.sessionId && held.accessToken !== sent.token
    );
  }
}
