import { backoff, later } from "./timing.js";

export interface ServerMessage {
  type: string;
  session_id?: string;
  event_id?: string;
  heartbeat_seconds?: number;
  in_seconds?: number;
  data?: unknown;
}

export interface SocketOwner {
  /** The auth message, with a token that has not expired; or nothing, for now. */
  auth(): Promise<{ token: string } | undefined>;
  received(message: ServerMessage): void;
  /** The server wants another token than this one. */
  outdated(token: string): void;
  changed(): void;
}

const ANSWER_MS = 10_000;
const PROBE_MS = 4_000;

/** Holds one socket open while it is wanted. */
export class SocketKeeper {
  connected = false;
  #wanted = false;
  /** Grows with each connection, so that a late callback of an old one is ignored. */
  #epoch = 0;
  #socket: WebSocket | undefined;
  #token = "";
  #failures = 0;
  #silenceMs = ANSWER_MS;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly open: () => WebSocket,
    private readonly owner: SocketOwner,
  ) {}

  /** Connects, or shows the open socket a token that it has not seen. */
  want(token: string | undefined): void {
    if (!this.#wanted) {
      this.#wanted = true;
      void this.#connect();
    } else if (this.connected && token && token !== this.#token) {
      void this.#authenticate();
    }
  }

  stop(): void {
    this.#wanted = false;
    this.#failures = 0;
    this.#drop();
  }

  /** After a sleep or a change of network: test the link, or skip the backoff. */
  probe(): void {
    if (this.connected) {
      this.#send({ type: "ping" });
      this.#after(PROBE_MS, () => this.#reconnect());
    } else if (this.#wanted) {
      void this.#connect();
    }
  }

  #drop(): void {
    this.#epoch++;
    clearTimeout(this.#timer);
    this.#socket?.close(1000);
    this.#socket = undefined;
    if (this.connected) {
      this.connected = false;
      this.owner.changed();
    }
  }

  #after(ms: number, run: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = later(ms, run);
  }

  #reconnect(): void {
    this.#drop();
    if (this.#wanted) this.#after(backoff(this.#failures++), () => void this.#connect());
  }

  async #connect(): Promise<void> {
    this.#drop();
    const epoch = this.#epoch;
    const auth = await this.owner.auth();
    if (epoch !== this.#epoch) return;
    if (!auth) return this.#reconnect();

    try {
      this.#socket = this.open();
    } catch {
      return this.#reconnect();
    }
    const socket = this.#socket;
    this.#after(ANSWER_MS, () => this.#reconnect());
    socket.onerror = () => {};
    socket.onopen = () => {
      if (epoch === this.#epoch) void this.#authenticate();
    };
    socket.onmessage = ({ data }) => {
      if (epoch === this.#epoch) this.#receive(data);
    };
    socket.onclose = ({ code }) => {
      if (epoch !== this.#epoch) return;
      this.#reconnect();
      // After 4400 to 4499, the refresh's refusal stops the socket for good.
      if (code === 4001 || (code >= 4400 && code < 4500)) this.owner.outdated(this.#token);
    };
  }

  async #authenticate(): Promise<void> {
    const epoch = this.#epoch;
    const auth = await this.owner.auth();
    if (!auth || epoch !== this.#epoch) return;
    this.#token = auth.token;
    this.#send({ type: "auth", ...auth });
  }

  #send(message: object): void {
    if (this.#socket?.readyState === 1) this.#socket.send(JSON.stringify(message));
  }

  #receive(frame: unknown): void {
    let message: ServerMessage;
    try {
      message = { ...JSON.parse(String(frame)) };
    } catch {
      return;
    }
    if (message.type === "ready") this.#silenceMs = (message.heartbeat_seconds ?? 25) * 2000 + 1000;
    this.#after(this.#silenceMs, () => this.#reconnect());
    if (message.type === "ping") this.#send({ type: "pong" });
    if (message.type === "logout" && message.event_id) this.#send({ type: "ack", event_id: message.event_id });
    if (message.type === "refresh") this.owner.outdated(this.#token);
    if (message.type === "ready") {
      this.#failures = 0;
      this.connected = true;
      this.owner.changed();
    }
    this.owner.received(message);
  }
}
