import { asRefusal, RefusalError } from "./refusal.js";
import { SessionKeeper } from "./session.js";
import { type ServerMessage, SocketKeeper } from "./socket.js";
import { backoff, isExpired, later, renewalTime } from "./timing.js";
import type { ClientOptions, Refusal, SessionState, Subscription } from "./types.js";

/** Follows the saved session: derives the state, holds the socket, and does what is due. */
export class Lifecycle {
  readonly session: SessionKeeper;
  readonly listeners = new Set<(state: SessionState) => void>();
  state: SessionState = { status: "loading" };
  streams = new AbortController();
  #socket: SocketKeeper | undefined;
  #news: { subscription?: Subscription; pending?: { refusal: Refusal; at: number } } = {};
  #started: Promise<void> | undefined;
  #stopped = new AbortController();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  #notBefore = 0;
  /** In cookie mode, only the server can tell whether there is a session. */
  #unasked: boolean;

  constructor(private readonly options: ClientOptions) {
    this.session = new SessionKeeper(options, () => this.update());
    this.#unasked = options.cookie ?? false;
  }

  /** Nothing happens before this, so a client can be created while rendering on a server. */
  start(): Promise<void> {
    this.#started ??= this.#start();
    return this.#started;
  }

  async #start(): Promise<void> {
    const Socket = this.options.WebSocket === undefined ? globalThis.WebSocket : this.options.WebSocket;
    if (Socket) {
      this.#socket = new SocketKeeper(() => new Socket(`${this.session.url.replace(/^http/, "ws")}/api/v1/ws`), {
        auth: () => this.#auth(),
        received: (message) => this.#received(message),
        rejected: (token) => this.session.refresh(token).catch(() => {}),
        changed: () => this.update(),
      });
    }
    this.session.vault.watch(() => void this.session.edit().catch(() => {}));
    if (typeof window !== "undefined" && typeof document !== "undefined") {
      const until = { signal: this.#stopped.signal };
      const resume = (): void => void (document.visibilityState === "hidden" || this.resume());
      window.addEventListener("online", () => void this.resume(), until);
      window.addEventListener("pageshow", ({ persisted }) => persisted && resume(), until);
      // An open socket would keep the page out of the back-forward cache.
      window.addEventListener("pagehide", () => this.#socket?.stop(), until);
      document.addEventListener("visibilitychange", resume, until);
    }
    await this.session.edit().catch(() => {});
    const tended = this.#tend();
    if (this.state.status === "loading" || (this.session.held && !this.session.held.accessToken)) await tended;
  }

  stop(): void {
    this.#stopped.abort();
    clearTimeout(this.#timer);
    this.#socket?.stop();
    this.session.vault.close();
  }

  async resume(): Promise<void> {
    await this.start();
    this.#socket?.probe();
    await this.#tend();
  }

  /** The access token, refreshed first if it has expired and the server can be reached. */
  async token(): Promise<string | undefined> {
    const { held } = this.session;
    if (held && (!held.accessToken || isExpired(held, this.session.now()))) {
      await this.session.refresh(held.accessToken).catch(() => {});
    }
    return this.session.held?.accessToken;
  }

  async #auth(): Promise<{ token: string; platform: string; app_version?: string } | undefined> {
    const token = await this.token();
    const { held } = this.session;
    if (!token || !held || isExpired(held, this.session.now())) return undefined;
    return { token, platform: this.options.platform ?? "web", app_version: this.options.appVersion };
  }

  #received({ type, session_id, event_id, in_seconds = 0, ...fields }: ServerMessage): void {
    const refusal = asRefusal(fields);
    if (type === "logout" && refusal) {
      this.session.refused(session_id ?? this.session.held?.id, refusal).catch(() => {});
    } else if (type === "logout_pending" && refusal) {
      this.#news.pending = { refusal, at: this.session.now() + in_seconds * 1000 };
    } else if (type === "subscription") {
      this.#news.subscription = fields as Subscription;
    } else if (type === "notify") {
      this.options.onNotify?.(fields.data);
    }
    this.update();
  }

  async #tend(): Promise<void> {
    const { session } = this;
    try {
      const { session: held, goodbyes } = await session.edit();
      if (goodbyes.length > 0) await session.sayGoodbyes();
      const now = session.now();
      const due = held && (!held.accessToken || held.locked || isExpired(held, now));
      if (due || this.#unasked || (held && now >= (renewalTime(held, session.active) ?? Infinity))) {
        // Opening the page is use.
        session.active ||= this.#unasked;
        await session.refresh(held?.accessToken);
      }
      this.#failures = session.held?.locked ? this.#failures + 1 : 0;
      this.#notBefore = session.held?.locked ? Date.now() + backoff(this.#failures) : 0;
    } catch (error) {
      const asked = error instanceof RefusalError ? error.retryAfterSeconds * 1000 : 0;
      this.#notBefore = Date.now() + asked + backoff(this.#failures++);
    }
    this.#unasked = false;
    this.update();
  }

  /** Brings the state, the socket and the timer in line with what is saved. */
  update(): void {
    if (this.#stopped.signal.aborted) return;
    const [before, { held, saved, active }] = [this.state, this.session];
    const replaced = "sessionId" in before && before.sessionId !== held?.id;
    if (replaced) this.#news = {};
    const state = this.#derive();
    const differs = JSON.stringify(state) !== JSON.stringify(before);
    if (differs) this.state = state;

    if (replaced || (before.status === "signed_in" && state.status === "locked")) {
      this.streams.abort("refusal" in state && state.refusal ? new RefusalError(state.refusal, 401) : undefined);
      this.streams = new AbortController();
      this.#socket?.stop();
    }
    if (state.status === "signed_in") this.#socket?.want(held?.accessToken);

    clearTimeout(this.#timer);
    const urgent = !saved || saved.goodbyes.length > 0 || (held && (held.locked || !held.accessToken));
    const wait = urgent ? 0 : ((held && renewalTime(held, active)) ?? Infinity) - this.session.now();
    if (wait < Infinity) this.#timer = later(Math.max(wait, this.#notBefore - Date.now(), 50), () => void this.#tend());

    if (replaced) this.options.onSignedOut?.(saved?.ended);
    if (differs) for (const listener of this.listeners) listener(this.state);
  }

  #derive(): SessionState {
    const { held, saved } = this.session;
    if (!saved || (!held && this.#unasked)) return { status: "loading" };
    if (!held) return { status: "signed_out", refusal: saved.ended };
    const { user, id: sessionId, locked: refusal } = held;
    if (refusal) return { status: "locked", user, sessionId, refusal };
    return { status: "signed_in", user, sessionId, connected: this.#socket?.connected ?? false, ...this.#news };
  }
}
