import { RefusalError, statusOf } from "../refusal.js";
const ADMISSION = Symbol("admission");
/** A request that was let in. Most handlers never read the signal, so nothing is watched until one does. */
export class Admission {
    watch;
    /** All identities share this getter. One for each would make V8 keep every request until a full collection. */
    static #signalProperty = {
        get() {
            return this[ADMISSION].#signal();
        },
    };
    identity;
    #controller;
    #stopWatching;
    #released = false;
    #onWatch;
    constructor(caller, watch) {
        this.watch = watch;
        // The caller is shared between requests. The signal is not enumerable, so an identity still turns into JSON.
        const copy = { ...caller, roles: [...caller.roles] };
        Object.defineProperty(copy, ADMISSION, { value: this });
        this.identity = Object.defineProperty(copy, "signal", Admission.#signalProperty);
    }
    get watched() {
        return this.#stopWatching !== undefined;
    }
    /** Runs `listener` when the watch begins, so that it can arrange for the release. */
    onWatch(listener) {
        this.#onWatch = listener;
    }
    /** The request is over, so its signal is no longer aborted. */
    release = () => {
        this.#released = true;
        this.#stopWatching?.();
    };
    #signal() {
        if (this.#controller)
            return this.#controller.signal;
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
