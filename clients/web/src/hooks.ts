import { useCallback, useEffect, useState } from "preact/hooks";
import { RefusalError, type SessionClient, type SessionState } from "sessionhub-client";

export interface Page<T> {
  items: T[];
  next_cursor: string | null;
}

export interface Loaded<T> {
  data?: T;
  error?: string;
  reload: () => void;
}

export const explain = (error: unknown): string =>
  error instanceof RefusalError ? error.message : "The server can't be reached. Check your connection and try again.";

export function useSession(client: SessionClient): SessionState {
  const [state, setState] = useState(client.state);
  useEffect(() => {
    setState(client.state);
    return client.subscribe(setState);
  }, [client]);
  return state;
}

/** Polling counts as use of the session, so it stops when nobody is there. */
const ATTENTION_MS = 5 * 60_000;
let lastInput = Date.now();
for (const type of ["pointermove", "keydown"])
  addEventListener(type, () => (lastInput = Date.now()), { passive: true });

/** Reads a route, again on `reload`, and every `pollMs` if that is given. */
export function useLoad<T>(client: SessionClient, path: string, pollMs = 0): Loaded<T> {
  const [result, setResult] = useState<{ path?: string; data?: T; error?: string }>({});
  const [round, setRound] = useState(0);
  const reload = useCallback(() => setRound((n) => n + 1), []);
  // biome-ignore lint/correctness/useExhaustiveDependencies: a new round is the request to load again.
  useEffect(() => {
    let wanted = true;
    let timer: number | undefined;
    const poll = (): void => {
      timer = setTimeout(document.hidden || Date.now() - lastInput > ATTENTION_MS ? poll : reload, pollMs);
    };
    client
      .call<T>("GET", path)
      .then(
        (data) => wanted && setResult({ path, data }),
        (error) => wanted && setResult((last) => ({ ...(last.path === path && last), path, error: explain(error) })),
      )
      .then(() => wanted && pollMs && poll());
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [client, path, pollMs, round, reload]);
  return result.path === path ? { ...result, reload } : { reload };
}

/** The token of a mailed or printed link. It is in the fragment, which no server sees. */
export const linkToken = (): string => new URLSearchParams(location.hash.slice(1)).get("token") ?? "";
