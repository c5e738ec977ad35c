import { endsSession, locksSession, RefusalError, readAnswer } from "./refusal.js";
import { endOf, randomId } from "./timing.js";
import type { ClientOptions, Refusal, Tokens } from "./types.js";
import { type Held, type Saved, Vault } from "./vault.js";

const TIMEOUT_MS = 15_000;
/** A token's end is known to a second or so. */
const SAME_END_MS = 1500;

/** Every change to the saved session: signing in, refreshing, and ending it. */
export class SessionKeeper {
  readonly vault: Vault;
  readonly url: string;
  readonly now: () => number;
  saved: Saved | undefined;
  /** The app has made a request since the last refresh. */
  active = false;
  #refreshing: Promise<void> | undefined;
  /** A session that has ended here stays ended, even if the storage can't be written. */
  #over: { id: string; refusal: Refusal | undefined } | undefined;

  constructor(
    private readonly options: ClientOptions,
    private readonly changed: () => void,
  ) {
    this.url = options.url.replace(/\/+$/, "");
    this.now = options.now ?? (() => Date.now());
    const key = `sessionhub${options.console ? ":console" : ""} ${this.url}`;
    this.vault = new Vault(key, options.cookie ?? false, options.storage);
  }

  get held(): Held | undefined {
    return this.saved?.session;
  }

  get appHeaders(): Record<string, string> {
    const { platform = "web", appVersion } = this.options;
    return { "X-App-Platform": platform, ...(appVersion && { "X-App-Version": appVersion }) };
  }

  send(request: Request): Promise<Response> {
    return (this.options.fetch ?? fetch)(request);
  }

  /** Calls a route that needs no access token. */
  async post<T>(path: string, body: object): Promise<T> {
    const request = new Request(`${this.url}/api/v1${path}`, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...this.appHeaders },
      body: JSON.stringify({ ...body, cookie: this.options.cookie, console: this.options.console }),
      credentials: this.options.cookie ? "include" : "omit",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return readAnswer(await this.send(request));
  }

  async edit(change?: (saved: Saved) => void): Promise<Saved> {
    const saved = await this.vault.edit((saved) => {
      this.#bury(saved);
      change?.(saved);
    });
    this.#bury(saved);
    this.saved = saved;
    this.changed();
    return saved;
  }

  #bury(saved: Saved): void {
    const { session } = saved;
    if (!session || session.id !== this.#over?.id) return;
    const { refusal } = this.#over;
    // The server has ended the session itself, unless it denied just one token. Only it can clear cookies.
    if (!refusal || refusal.cause === "token_revoked" || this.options.cookie) {
      saved.goodbyes.push({ session_id: session.id, refresh_token: session.refreshToken });
    }
    Object.assign(saved, { session: undefined, attemptId: undefined, ended: refusal });
  }

  /** Ends a session at once in memory, and then in storage. */
  async end(id: string, refusal: Refusal | undefined): Promise<void> {
    if (!this.saved || this.held?.id !== id) return;
    this.#over = { id, refusal };
    this.#bury(this.saved);
    this.changed();
    await this.edit().catch(() => {});
  }

  /** Acts on a refusal that was meant for a session, unless that is no longer the one held. */
  async refused(id: string | undefined, refusal: Refusal): Promise<void> {
    if (id && endsSession(refusal)) return this.end(id, refusal);
    if (!locksSession(refusal)) return;
    await this.edit(({ session }) => {
      if (session && session.id === id) session.locked = refusal;
    });
  }

  signIn(obtain: (device: object) => Promise<Tokens>): Promise<Tokens> {
    return this.vault.inTurn(async () => {
      const { installId } = await this.edit();
      await this.#sayGoodbyes().catch(() => {});
      const tokens = await obtain({ install_id: installId, device_name: this.options.deviceName });
      await this.edit((saved) => {
        const { session: old } = saved;
        if (old && old.id !== tokens.session_id && !this.options.cookie) {
          saved.goodbyes.push({ session_id: old.id, refresh_token: old.refreshToken });
        }
        this.#keep(saved, tokens, false);
      });
      return tokens;
    });
  }

  #keep(saved: Saved, tokens: Tokens, background: boolean): void {
    const old = saved.session?.id === tokens.session_id ? saved.session : undefined;
    const [receivedAt, lifetime] = [this.now(), tokens.expires_in * 1000];
    saved.attemptId = saved.ended = undefined;
    saved.session = {
      id: tokens.session_id,
      user: tokens.user,
      accessToken: tokens.access_token,
      refreshToken: tokens.refresh_token,
      receivedAt,
      lifetime,
      capped: !!old && lifetime < old.lifetime && Math.abs(receivedAt + lifetime - endOf(old)) < SAME_END_MS,
      background,
      locked: tokens.locked,
    };
  }

  /** Replaces a token, once however many callers and tabs ask. It throws only if there was no verdict. */
  refresh(stale: string | undefined): Promise<void> {
    this.#refreshing ??= this.vault
      .inTurn(() => this.#refresh(stale))
      .finally(() => {
        this.#refreshing = undefined;
      });
    return this.#refreshing;
  }

  async #refresh(stale: string | undefined): Promise<void> {
    const due = ({ session }: Saved): boolean =>
      session ? !session.accessToken || session.accessToken === stale : !!this.options.cookie && !stale;
    // The cookie may be that of a session that was signed out offline.
    if (this.options.cookie) await this.#sayGoodbyes();
    const before = await this.edit((saved) => {
      if (due(saved)) saved.attemptId ??= randomId();
    });
    if (!due(before)) return;

    const [id, background] = [before.session?.id, !this.active];
    this.active = false;
    try {
      const tokens = await this.post<Tokens>("/auth/refresh", {
        refresh_token: before.session?.refreshToken,
        install_id: before.installId,
        attempt_id: before.attemptId,
        background,
      });
      await this.edit((saved) => {
        if (saved.session?.id === id) this.#keep(saved, tokens, background);
      });
    } catch (error) {
      this.active ||= !background;
      if (!(error instanceof RefusalError)) throw error;
      const { refusal } = error;
      if (refusal.code === "AUTH_REQUIRED") return id ? this.end(id, undefined) : undefined;
      if (!endsSession(refusal) && !locksSession(refusal)) throw error;
      if (id) return this.refused(id, refusal);
      // Cookies with nothing saved beside them, as after an OAuth sign-in.
      await this.edit((saved) => {
        saved.ended = refusal;
      });
    }
  }

  sayGoodbyes(): Promise<void> {
    return this.vault.inTurn(() => this.#sayGoodbyes());
  }

  async #sayGoodbyes(): Promise<void> {
    for (const goodbye of (await this.edit()).goodbyes) {
      await this.post("/auth/logout", goodbye).catch((error: unknown) => {
        if (!(error instanceof RefusalError) || error.status >= 429 || error.refusal.code === "UNAVAILABLE")
          throw error;
      });
      await this.edit((saved) => {
        saved.goodbyes = saved.goodbyes.filter(({ session_id }) => session_id !== goodbye.session_id);
      });
    }
  }
}
