import type { ParsedDemand } from "./demand.js";
import type { Claims } from "./protocol.js";
import type { GetHeader } from "./types.js";
/** A request, reduced to what a node's answer depends on. */
export interface Question {
    token: string;
    write: boolean;
    demand: ParsedDemand;
    /** They hold no credential but `token`, so the answer is about that token however the node reads cookies. */
    headers: Record<string, string>;
    /** Questions get the same answer if both their keys and their tokens are equal. */
    key: string;
}
export declare function toQuestion(method: string, getHeader: GetHeader, demand: ParsedDemand): Question;
/** It checks nothing, so believe the result only once a node has accepted the token. */
export declare function readClaims(token: string): Claims | undefined;
