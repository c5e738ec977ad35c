import { httpGet } from "#http";
import { Access } from "./access.js";
import { Admission } from "./admission.js";
import { AnswerCache } from "./cache.js";
import { Feed } from "./feed.js";
import { readClaims } from "./question.js";
import { RecentEvents } from "./recent-events.js";
import { expired, unavailable } from "./refusals.js";
import { Rejection } from "./rejection.js";
import { EVERYONE, SubjectIndex, subjectsOfEffect, subjectsOfToken } from "./subjects.js";
import { verify } from "./verify.js";
const TICK_MS = 1000;
/** Only a node's check counts as use of a session, so a token in use goes back to one this often. */
const MAX_ANSWER_AGE_MS = 60_000;
/** How long streams may outlive their tokens while the guard has no feed. */
const MAX_FEED_LOSS_MS = 60_000;
/** Events are kept this much longer, in case this machine's clock is ahead of the nodes'. */
const CLOCK_SLACK_MS = 120_000;
/**
 * Reuses the nodes' answers while the feed's lease holds, and ends streams when the feed ends their access.
 * Only a node accepts a token. What the guard knows of the log can only take an acceptance back.
 */
export class Follower {
    options;
    feed;
    #cache;
    #events = new RecentEvents();
    #streams = new SubjectIndex();
    /** Keyed like the cache. */
    #asking = new Map();
    #timer = setInterval(() => this.#tick(), TICK_MS);
    /** It is undefined until the first snapshot. */
    #policy;
    #closed = false;
    constructor(options) {
        this.options = options;
        this.#cache = new AnswerCache(options.cacheSize);
        this.feed = new Feed(options.nodes, options.apiKey, (frame) => this.#apply(frame), options.onError);
    }
    /** It returns no promise for a cached answer. */
    admit(question) {
        return this.#admitFromCache(question) ?? this.#admitByNode(question);
    }
    async close() {
        this.#closed = true;
        clearInterval(this.#timer);
        const closing = this.feed.close();
        this.#cache.drop([EVERYONE]);
        for (const stream of this.#streams.find([EVERYONE]))
            stream.end(unavailable);
        await closing;
    }
    #admitFromCache(question) {
        const access = this.feed.leased ? this.#cache.get(question) : undefined;
        return access && this.#admission(access);
    }
    async #admitByNode(question) {
        const { key } = question;
        const earlier = this.feed.leased ? this.#asking.get(key) : undefined;
        if (earlier) {
            // The earlier answer may predate a change that has returned since, so it is shared only through the cache.
            await earlier;
            return this.#admitFromCache(question) ?? this.#ask(question);
        }
        const asking = this.#ask(question).finally(() => this.#asking.delete(key));
        this.#asking.set(key, asking);
        return asking;
    }
    async #ask(question) {
        const askedAt = performance.now();
        const answer = await verify(httpGet, [...this.feed.nodes], question, this.options.timeoutMs);
        if (answer instanceof Rejection)
            return answer;
        const claims = readClaims(question.token);
        if (!claims)
            return Rejection.from(unavailable);
        // An event may have overtaken the answer, or the node may lag behind the one that is followed.
        const access = new Access(answer.caller, claims, question);
        access.aheadOfFeed = !this.feed.leased;
        const refusal = this.#review(access);
        if (refusal)
            return Rejection.from(refusal);
        const lifetime = this.#cacheLifetime(access, Math.max(Date.now(), answer.nodeTime));
        if (lifetime > 0)
            this.#cache.set(question, access, askedAt + lifetime);
        return this.#admission(access);
    }
    #cacheLifetime(access, now) {
        const policy = this.#policy;
        if (!policy || !this.feed.leased || access.needsNode)
            return 0;
        if (access.standing(policy, now).plan !== access.caller.plan)
            return 0;
        const idleTimeoutMs = (access.claims.sxp - access.claims.iat) * 1000;
        // The local clock decides which change is next, so one that the node's clock has passed gives no lifetime.
        return Math.min(MAX_ANSWER_AGE_MS, idleTimeoutMs / 10, access.changesAt(policy, Date.now()) - now);
    }
    /** Brings the access up to date with the feed, and says why it has ended, if it has. */
    #review(access) {
        for (const change of this.#events.about(access.claims))
            access.apply(change);
        return this.#refusal(access);
    }
    #refusal(access) {
        if (this.feed.leased)
            access.aheadOfFeed = false;
        return access.refusal(access.aheadOfFeed ? undefined : this.#policy, Date.now());
    }
    #admission(access) {
        const admittedMark = Math.max(this.#events.mark, access.claims.pos);
        return new Admission(access.caller, (end) => this.#watch(access, admittedMark, end));
    }
    #watch(access, admittedMark, end) {
        const subjects = subjectsOfToken(access.claims);
        const stop = () => this.#streams.delete(subjects, stream);
        const stream = {
            access,
            end(refusal) {
                stop();
                end(refusal);
            },
        };
        this.#streams.add(subjects, stream);
        const refusal = this.#closed ? unavailable : this.#review(access);
        if (refusal)
            stream.end(refusal);
        // The handler has read the signal so late that the guard no longer has every event since the admission.
        else if (admittedMark < this.#events.forgottenMark)
            stream.end(expired);
        return stop;
    }
    /** The feed acknowledges the frame when this returns. */
    #apply(frame) {
        if (frame.type === "snapshot")
            this.#load(frame.snapshot, frame.policy.plans);
        if (frame.type === "event")
            this.#applyEvent(frame.event, frame.mark ?? 0);
    }
    #load(snapshot, policy) {
        this.#policy = policy;
        this.#cache.drop([EVERYONE]);
        const missedMark = this.#events.load(snapshot);
        for (const stream of this.#streams.find([EVERYONE])) {
            const refusal = this.#review(stream.access);
            if (refusal)
                stream.end(refusal);
            // The missed event may have been this user's ban. Their client refreshes and comes back, if it may.
            else if (stream.access.claims.pos < missedMark)
                stream.end(expired);
        }
    }
    #applyEvent(event, mark) {
        this.#events.add(event, mark);
        const subjects = (event.effects ?? []).flatMap(subjectsOfEffect);
        this.#cache.drop(subjects);
        for (const stream of this.#streams.find(subjects)) {
            const refusal = this.#review(stream.access);
            if (refusal)
                stream.end(refusal);
        }
    }
    /** Grace periods and subscriptions end by the clock, whether or not a node announces it. */
    #tick() {
        const now = Date.now();
        const feedIsLost = performance.now() - this.feed.leasedAt > MAX_FEED_LOSS_MS;
        for (const stream of this.#streams.find([EVERYONE])) {
            const refusal = this.#refusal(stream.access);
            if (refusal)
                stream.end(refusal);
            else if (feedIsLost && now >= stream.access.claims.exp * 1000)
                stream.end(expired);
        }
        this.#cache.dropExpired();
        this.#events.forget(now - CLOCK_SLACK_MS);
    }
}
