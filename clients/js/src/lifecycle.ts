import type { Api } from "./api.js";
import { SessionKeeper } from "./keeper.js";
import { asRefusal, RefusalError } from "./refusal.js";
import { type ServerMessage, SocketKeeper } from "./socket.js";
import { backoff, later, renewalTime } from "./timing.js";
import type { ClientOptions, Refusal, SessionState, Subscription } from "./types.js";

/** A fault in the app's callback must not stop a sign-out halfway. */
function tell<T>(callback: ((news: T) => void) | undefined, news: T): void {
  try {
    callback?.(news);
  } catch (error) {
    (globalThis.reportError ?? console.error)(error);
  }
}

/** Follows the saved session: derives the state, holds the socket, and does what is due. */
export class Lifecycle {
  readonly keeper: SessionKeeper;
  readonly listeners = new Set<(state: SessionState) => void>();
  state: SessionState = { status: "loading" };
  streams = new AbortController();
  #socket: SocketKeeper | undefined;
  #news: { subscription?: Subscription; pending?: { refusal: Refusal; at: number } } = {};
  #started: Promise<void> | undefined;
  #running = new AbortController();
  /** Between pagehide and pageshow. */
  #putAway = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #failures = 0;
  /** On the monotonic clock. */
  #notBefore = 0;
  /** In cookie mode, only the server can tell whether there is a session. */
  #mustAsk: boolean;

  constructor(
    private readonly options: ClientOptions,
    private readonly api: Api,
  ) {
    this.keeper = new SessionKeeper(options, api, () => this.#update());
    // In cookie mode a page opens with a refresh, and that is use.
    this.#mustAsk = this.keeper.active = options.cookie ?? false;
  }

  /** Starts, unless it has been stopped. Nothing happens before, so a client can be made while rendering on a server. */
  async ready(): Promise<void> {
    if (this.#running.signal.aborted) return;
    this.#started ??= this.#start();
    await this.#started;
  }

  start(): Promise<void> {
    if (this.#running.signal.aborted) [this.#running, this.#started] = [new AbortController(), undefined];
    return this.ready();
  }

  async #start(): Promise<void> {
    const { keeper, api } = this;
    const Socket = this.options.WebSocket === undefined ? globalThis.WebSocket : this.options.WebSocket;
    if (Socket) {
      this.#socket = new SocketKeeper(() => new Socket(`${api.base.replace(/^http/, "ws")}/ws`), {
        auth: async () => {
          await keeper.refreshIfExpired().catch(() => {});
          return keeper.liveToken ? { token: keeper.liveToken, ...api.app } : undefined;
        },
        received: (message) => this.#received(message),
        outdated: (token) => void keeper.refresh(token).catch(() => {}),
        changed: () => this.#update(),
      });
    }
    keeper.tabs.watch(() => void keeper.load().catch(() => {}));
    if (typeof window !== "undefined" && typeof document !== "undefined") this.#followPage();
    await keeper.load().catch(() => {});
    const tended = this.#tend();
    if (this.state.status === "loading" || (keeper.held && !keeper.held.accessToken)) await tended;
  }

  #followPage(): void {
    const until = { signal: this.#running.signal };
    const putAway = (): void => {
      // An open socket would keep the page out of the back-forward cache.
      this.#putAway = true;
      this.#socket?.stop();
    };
    const bringBack = ({ persisted }: PageTransitionEvent): void => {
      this.#putAway = false;
      if (persisted) void this.resume();
    };
    window.addEventListener("pagehide", putAway, until);
    window.addEventListener("pageshow", bringBack, until);
    window.addEventListener("online", () => void this.resume(), until);
    document.addEventListener("visibilitychange", () => void (document.hidden || this.resume()), until);
  }

  stop(): void {
    this.#running.abort();
    clearTimeout(this.#timer);
    this.#socket?.stop();
    this.keeper.tabs.close();
  }

  async resume(): Promise<void> {
    await this.ready();
    this.#socket?.probe();
    await this.#tend();
  }

  /** Notes a request of the app's, which can make a renewal worthwhile. */
  noteUse(): void {
    if (this.keeper.active) return;
    this.keeper.active = true;
    this.#update();
  }

  #received({ type, session_id, event_id, in_seconds = 0, ...fields }: ServerMessage): void {
    const refusal = asRefusal(fields);
    if (type === "logout" && refusal) {
      this.keeper.refused(session_id ?? this.keeper.held?.id, refusal).catch(() => {});
    } else if (type === "logout_pending" && refusal) {
      this.#news.pending = { refusal, at: this.keeper.now() + in_seconds * 1000 };
    } else if (type === "subscription") {
      this.#news.subscription = fields as Subscription;
    } else if (type === "notify") {
      tell(this.options.onNotify, fields.data);
    }
    this.#update();
  }

  async #tend(): Promise<void> {
    const { keeper } = this;
    let pause = 0;
    try {
      if ((await keeper.load()).goodbyes.length > 0) await keeper.sayGoodbyes();
      const { held } = keeper;
      const due = held
        ? held.locked || !keeper.liveToken || keeper.now() >= renewalTime(held, keeper.active)
        : this.#mustAsk;
      if (due) await keeper.refresh(held?.accessToken);
      this.#mustAsk = false;
      if (keeper.held?.locked) pause = backoff(++this.#failures);
      else this.#failures = 0;
    } catch (error) {
      pause = backoff(this.#failures++) + (error instanceof RefusalError ? error.retryAfterSeconds * 1000 : 0);
    }
    this.#notBefore = performance.now() + pause;
    this.#update();
  }

  /** Brings the state, the socket and the timer in line with what is saved. */
  #update(): void {
    if (this.#running.signal.aborted) return;
    const [before, { held, saved }] = [this.state, this.keeper];
    if (held) this.#mustAsk = false;
    const replaced = "sessionId" in before && before.sessionId !== held?.id;
    if (replaced || held?.locked) this.#news = {};
    const state = this.#derive();
    const differs = JSON.stringify(state) !== JSON.stringify(before);
    if (differs) this.state = state;

    if (replaced || (before.status === "signed_in" && state.status === "locked")) {
      const { streams } = this;
      this.streams = new AbortController();
      streams.abort("refusal" in state && state.refusal ? new RefusalError(state.refusal, 401) : undefined);
      this.#socket?.stop();
    }
    if (state.status === "signed_in" && !this.#putAway) this.#socket?.want(held?.accessToken);
    this.#schedule();

    if (replaced) tell(this.options.onSignedOut, saved?.ended);
    if (differs) for (const listener of this.listeners) tell(listener, this.state);
  }

  #schedule(): void {
    const { held, saved, active, now } = this.keeper;
    clearTimeout(this.#timer);
    const urgent = !saved || saved.goodbyes.length > 0 || (held ? held.locked || !held.accessToken : this.#mustAsk);
    const wait = urgent ? 0 : held ? renewalTime(held, active) - now() : Infinity;
    if (wait === Infinity) return;
    this.#timer = later(Math.max(wait, this.#notBefore - performance.now(), 50), () => void this.#tend());
  }

  #derive(): SessionState {
    const { held, saved } = this.keeper;
    if (!saved) return { status: "loading" };
    if (!held) {
      // A sign-out that the server has yet to hear leaves no doubt.
      const unknown = this.#mustAsk && this.state.status === "loading" && saved.goodbyes.length === 0;
      return unknown ? { status: "loading" } : { status: "signed_out", refusal: saved.ended };
    }
    const { user, id: sessionId, locked: refusal } = held;
    if (refusal) return { status: "locked", user, sessionId, refusal };
    return { status: "signed_in", user, sessionId, connected: this.#socket?.connected ?? false, ...this.#news };
  }
}
