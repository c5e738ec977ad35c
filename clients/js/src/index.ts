export { SessionClient } from "./client.js";
export { RefusalError } from "./refusal.js";
export type { ClientOptions, Refusal, SessionState, SessionStorage, Subscription, Tokens, User } from "./types.js";
