/** Why access ended, or a request was refused. `message` is fit to show. */
export interface Refusal {
  code: string;
  message: string;
  cause?: string;
  reason?: string;
  until?: string;
  renewal_url?: string;
  min_version?: string;
  field?: string;
}

export interface User {
  id: string;
  email: string | null;
  external_id: string | null;
  name: string;
  status: string;
  roles: string[];
  permissions: Record<string, string[]>;
  has_password: boolean;
  created_at: string;
  last_login_at: string | null;
}

export interface Subscription {
  state: "active" | "trial" | "grace" | "expired" | "exempt";
  plan: string;
  trial_ends: string | null;
  plan_expires: string | null;
  renews: boolean;
  beta: boolean;
  setup_complete: boolean;
  renewal_url: string;
}

/** What your backend passes on to the server when it mints a session. */
export interface Device {
  install_id: string;
  platform: string;
  app_version?: string;
  device_name?: string;
}

/** The server's answer to a sign-in. */
export interface Tokens {
  access_token: string;
  refresh_token?: string;
  session_id: string;
  expires_in: number;
  user: User;
  locked?: Refusal;
}

export type SessionState =
  /** The storage has not been read yet or can't be; or, in cookie mode, the server has yet to answer. */
  | { status: "loading" }
  /** `refusal` is absent if the user signed out by themselves. */
  | { status: "signed_out"; refusal?: Refusal }
  | {
      status: "signed_in";
      user: User;
      sessionId: string;
      connected: boolean;
      /** The last change that the socket brought. */
      subscription?: Subscription;
      /** A logout that is coming; `at` is on this device's clock. */
      pending?: { refusal: Refusal; at: number };
    }
  /** The subscription has expired or the app is too old. The tokens are kept. */
  | { status: "locked"; user: User; sessionId: string; refusal: Refusal };

/** `localStorage` fits, and so do asynchronous stores. Throw if it can't be read. */
export interface KeyValueStorage {
  getItem(key: string): string | null | Promise<string | null>;
  setItem(key: string, value: string): void | Promise<void>;
}

export interface ClientOptions {
  /** The server's origin. */
  url: string;
  /** Your own APIs' origins. Tokens go to these and to `url`, nowhere else. */
  origins?: string[];
  /** Keep the refresh token in an HttpOnly cookie, and no token in storage. */
  cookie?: boolean;
  /** Default: `localStorage`, or memory where there is none. */
  storage?: KeyValueStorage;
  appVersion?: string;
  /** Default: `web`. */
  platform?: string;
  deviceName?: string;
  /** Hold an operator's console session, apart from the user's own. */
  console?: boolean;
  /** Called once for each session that ends: clear your caches here. */
  onSignedOut?: (refusal: Refusal | undefined) => void;
  /** Called with an operator's `notify` data. */
  onNotify?: (data: unknown) => void;
  /** Default: the global one. With `null`, no socket is held. */
  WebSocket?: (new (url: string) => WebSocket) | null;
  /** Default: the global one. */
  fetch?: typeof fetch;
  /** The clock, in milliseconds. Default: `Date.now`. */
  now?: () => number;
}
