import { SessionClient } from "sessionhub-client";

/** A console session has cookies, locks and storage of its own, apart from /account's. */
export const hub = new SessionClient({ url: location.origin, cookie: true, console: true });

export const admin = <T>(method: string, path: string, body?: object): Promise<T> =>
  hub.call(method, `/admin${path}`, body);
