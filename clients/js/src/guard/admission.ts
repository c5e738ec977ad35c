import { RefusalError, statusOf } from "../refusal.js";
import type { Refusal } from "../types.js";
import type { Caller, Identity } from "./types.js";

/** Starts to watch a request's access, and returns the function that stops it. */
export type Watch = (end: (refusal: Refusal) => void) => () => void;

const ADMISSION = Symbol("admission");

/** A request that was let in. Most handlers never read the signal, so nothing is watched until one does. */
export class Admission {
  /** All identities share this getter. One for each would make V8 keep every request until a full collection. */
  static readonly #signalProperty = {
    get(this: { [ADMISSION]: Admission }): AbortSignal {
      return this[ADMISSION].#signal();
    },
  };

  readonly identity: Identity;
  #controller: AbortController | undefined;
  #stopWatching: (() => void) | undefined;
  #released = false;
  #onWatch: (() => void) | undefined;

  constructor(
    caller: Caller,
    private readonly watch?: Watch,
  ) {
    // The caller is shared between requests. The signal is not enumerable, so an identity still turns into JSON.
    const copy = { ...caller, roles: [...caller.roles] };
    Object.defineProperty(copy, ADMISSION, { value: this });
    this.identity = Object.defineProperty(copy, "signal", Admission.#signalProperty) as Identity;
  }

  get watched(): boolean {
    return this.#stopWatching !== undefined;
  }

  /** Runs `listener` when the watch begins, so that it can arrange for the release. */
  onWatch(listener: () => void): void {
    this.#onWatch = listener;
  }

  /** The request is over, so its signal is no longer aborted. */
  readonly release = (): void => {
    this.#released = true;
    this.#stopWatching?.();
  };

  #signal(): AbortSignal {
    if (this.#controller) return this.#controller.signal;
    const controller = new AbortController();
    this.#controller = controller;
    if (this.watch && !this.#released) {
      this.#stopWatching = this.watch((refusal) => {
        controller.abort(Object.assign(new RefusalError(refusal, statusOf(refusal)), refusal));
      });
      this.#onWatch?.();
    }
    return controller.signal;
  }
}
