import type { Access } from "./access.js";
import type { Question } from "./question.js";
/** The nodes' acceptances, by question. When it is full, the oldest goes. Times are on the monotonic clock. */
export declare class AnswerCache {
    #private;
    private readonly maxSize;
    constructor(maxSize: number);
    get({ key, token }: Question): Access | undefined;
    set({ key, token }: Question, access: Access, until: number): void;
    drop(subjects: string[]): void;
    dropExpired(): void;
}
