import type { Account } from "../types.js";

export const nameOf = (user: Account): string => user.email ?? user.external_id ?? (user.name || user.id);

/** Ids begin with their time of creation, so their ends tell them apart. */
export const shortId = (id: string): string => id.slice(-8);
