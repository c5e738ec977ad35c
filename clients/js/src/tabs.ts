import { serial } from "./serial.js";

/** In cookie mode the access token is never stored, and passes from tab to tab. */
export interface SharedToken {
  receivedAt: number;
  accessToken: string;
}

/** A browser hands a write on to its other tabs a little later than it hands on a lock. */
const SETTLE_MS = 60;

/** How the tabs of one origin take turns, and hear of each other's writes. */
export class Tabs {
  /** The last token that another tab sent. */
  offered: SharedToken | undefined;
  readonly #turns = serial();
  #channel: BroadcastChannel | undefined;

  constructor(private readonly name: string) {}

  /** Calls back when another tab has saved something. */
  watch(changed: () => void): void {
    if (typeof window === "undefined" || typeof BroadcastChannel === "undefined") return;
    this.#channel = new BroadcastChannel(this.name);
    this.#channel.onmessage = ({ data }: MessageEvent<SharedToken | undefined>) => {
      this.offered = data ?? this.offered;
      changed();
      setTimeout(changed, SETTLE_MS);
    };
  }

  announce(token: SharedToken | undefined): void {
    this.#channel?.postMessage(token);
  }

  close(): void {
    this.#channel?.close();
    this.#channel = undefined;
  }

  /** Login, logout and refresh take turns: in cookie mode each overwrites the same cookies. */
  inTurn<T>(job: () => Promise<T>): Promise<T> {
    const locks = typeof window === "undefined" ? undefined : navigator.locks;
    if (!locks) return this.#turns(job);
    return new Promise((resolve, reject) => {
      locks
        .request(this.name, async () => {
          await job().then(resolve, reject);
          await new Promise((settled) => setTimeout(settled, SETTLE_MS));
        })
        .catch(reject);
    });
  }
}
