import { useSyncExternalStore } from "react";
import type { SessionClient } from "./client.js";
import type { SessionState } from "./types.js";

const onServer: SessionState = { status: "loading" };

/** The session's state, rendered again at each change. On a server it is `loading`. */
export function useSession(client: SessionClient): SessionState {
  return useSyncExternalStore(
    client.subscribe,
    () => client.state,
    () => onServer,
  );
}
