import { SubjectIndex, subjectsOfToken } from "./subjects.js";
/** It fits the largest token. The caller chooses some of a key, and must not be able to fill the memory. */
const MAX_QUESTION_LENGTH = 5000;
/** The nodes' acceptances, by question. When it is full, the oldest goes. Times are on the monotonic clock. */
export class AnswerCache {
    maxSize;
    #entries = new Map();
    #keysBySubject = new SubjectIndex();
    constructor(maxSize) {
        this.maxSize = maxSize;
    }
    get({ key, token }) {
        const entry = this.#entries.get(key);
        return entry?.token === token && performance.now() < entry.until ? entry.access : undefined;
    }
    set({ key, token }, access, until) {
        if (key.length + token.length > MAX_QUESTION_LENGTH)
            return;
        this.#delete(key);
        // The token may be a slice of a far larger Cookie header, all of which V8 would keep.
        this.#entries.set(key, { token: structuredClone(token), access, until });
        this.#keysBySubject.add(subjectsOfToken(access.claims), key);
        if (this.#entries.size <= this.maxSize)
            return;
        const [oldest = key] = this.#entries.keys();
        this.#delete(oldest);
    }
    drop(subjects) {
        for (const key of this.#keysBySubject.find(subjects))
            this.#delete(key);
    }
    dropExpired() {
        const now = performance.now();
        for (const [key, { until }] of this.#entries) {
            if (now >= until)
                this.#delete(key);
        }
    }
    #delete(key) {
        const entry = this.#entries.get(key);
        if (!entry)
            return;
        this.#entries.delete(key);
        this.#keysBySubject.delete(subjectsOfToken(entry.access.claims), key);
    }
}
