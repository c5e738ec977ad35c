import { randomId } from "./timing.js";
import type { Refusal, SessionStorage, User } from "./types.js";

export interface Held {
  id: string;
  user: User;
  accessToken?: string;
  refreshToken?: string;
  receivedAt: number;
  lifetime: number;
  /** The token ends no later than the one before it. */
  capped: boolean;
  background: boolean;
  locked?: Refusal;
}

export interface Saved {
  installId: string;
  session?: Held;
  /** Saved before a refresh is sent, and kept until one is answered. */
  attemptId?: string;
  /** Sessions whose end the server has yet to hear of. */
  goodbyes: { session_id: string; refresh_token?: string }[];
  /** Why the last session ended, for the other tabs. */
  ended?: Refusal;
}

interface Shared {
  receivedAt: number;
  accessToken: string;
}

/** A browser hands a write on to its other tabs a little later than it hands on a lock. */
const SETTLE_MS = 60;

function defaultStorage(): SessionStorage {
  try {
    if (typeof window !== "undefined" && window.localStorage) return window.localStorage;
  } catch {
    // Storage is blocked for this page.
  }
  const items = new Map<string, string>();
  return { getItem: (key) => items.get(key) ?? null, setItem: (key, value) => void items.set(key, value) };
}

/** Runs jobs one after another. */
function serial(): <T>(job: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (job) => {
    const result = last.then(job);
    last = result.catch(() => {});
    return result;
  };
}

/** What is saved, and how the tabs of one origin share it. */
export class Vault {
  readonly #edits = serial();
  readonly #turns = serial();
  #storage: SessionStorage | undefined;
  #channel: BroadcastChannel | undefined;
  /** In cookie mode the access token lives in memory, and passes from tab to tab. */
  #shared: Shared | undefined;

  constructor(
    private readonly key: string,
    private readonly cookie: boolean,
    storage: SessionStorage | undefined,
  ) {
    this.#storage = storage;
  }

  /** Calls back when another tab has saved something. */
  watch(changed: () => void): void {
    if (typeof window === "undefined" || typeof BroadcastChannel === "undefined") return;
    this.#channel = new BroadcastChannel(this.key);
    this.#channel.onmessage = ({ data }: MessageEvent<Shared | undefined>) => {
      this.#shared = data ?? this.#shared;
      changed();
      setTimeout(changed, SETTLE_MS);
    };
  }

  close(): void {
    this.#channel?.close();
    this.#channel = undefined;
  }

  /** Reads, lets `change` edit, and writes if that changed anything. */
  edit(change: (saved: Saved) => void = () => {}): Promise<Saved> {
    return this.#edits(async () => {
      this.#storage ??= defaultStorage();
      const before = await this.#storage.getItem(this.key);
      const saved = parse(before);
      if (this.cookie && saved.session && saved.session.receivedAt === this.#shared?.receivedAt) {
        saved.session.accessToken = this.#shared.accessToken;
      }
      change(saved);

      const { accessToken, receivedAt = 0 } = saved.session ?? {};
      if (this.cookie && accessToken) this.#shared = { accessToken, receivedAt };
      const after = JSON.stringify(saved, (name, value) => (this.cookie && name === "accessToken" ? undefined : value));
      if (after !== before) {
        await this.#storage.setItem(this.key, after);
        this.#channel?.postMessage(this.#shared);
      }
      return saved;
    });
  }

  /** Login, logout and refresh take turns, across tabs: in cookie mode each overwrites the same cookies. */
  inTurn<T>(job: () => Promise<T>): Promise<T> {
    const locks = typeof window === "undefined" ? undefined : navigator.locks;
    if (!locks) return this.#turns(job);
    return new Promise((resolve, reject) => {
      locks
        .request(this.key, async () => {
          await job().then(resolve, reject);
          await new Promise((settled) => setTimeout(settled, SETTLE_MS));
        })
        .catch(reject);
    });
  }
}

function parse(text: string | null): Saved {
  try {
    const saved = JSON.parse(text ?? "") as Saved;
    if (saved.installId && Array.isArray(saved.goodbyes)) return saved;
  } catch {
    // Nothing is saved, or nothing that can be used.
  }
  return { installId: randomId(), goodbyes: [] };
}
