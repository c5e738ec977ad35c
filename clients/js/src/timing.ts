import type { Held } from "./vault.js";

const RENEW_AT = 0.8;
export const MAX_BACKOFF_MS = 30_000;

/** Jittered, so that a crowd of clients doesn't return at once. */
export function backoff(failures: number): number {
  return Math.min(MAX_BACKOFF_MS, 1000 * 2 ** failures) * (0.25 + 0.75 * Math.random());
}

/** A timer that doesn't keep a Node process alive. */
export function later(ms: number, run: () => void): ReturnType<typeof setTimeout> {
  const timer = setTimeout(run, Math.min(ms, 2 ** 31 - 1));
  (timer as { unref?: () => void }).unref?.();
  return timer;
}

// All times are on the device's own clock, so it doesn't matter if that is wrong.
export const endOf = (held: Held): number => held.receivedAt + held.lifetime;

export const isExpired = (held: Held, now: number): boolean => now >= endOf(held) || now < held.receivedAt - 1000;

/**
 * When to renew, if ever. A token that ends with its session can't be bettered, unless
 * it came from a background refresh and the user has been active since.
 */
export function renewalTime(held: Held, active: boolean): number {
  return held.capped && !(held.background && active) ? Infinity : held.receivedAt + held.lifetime * RENEW_AT;
}
