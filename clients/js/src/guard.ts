/** What a route asks of a request. Permissions read `kind:id`. */
export interface Demand {
  roles?: string[];
  permissions?: string[];
  plan?: string;
  allowExpired?: boolean;
}

export interface Identity {
  userId: string;
  externalId: string | null;
  sessionId: string;
  roles: string[];
  plan: string;
}

export interface GuardOptions {
  /** One or more nodes, tried in order. */
  urls: string[];
  /** For each node. Default: 5000. */
  timeoutMs?: number;
}

interface NodeRequest {
  method?: string;
  headers: Record<string, string | string[] | undefined>;
}

interface NodeResponse {
  locals: Record<string, unknown>;
  writeHead(status: number, headers: Record<string, string>): { end(body: string): unknown };
}

const FORWARDED = ["authorization", "cookie", "origin", "sec-fetch-site", "x-app-platform", "x-app-version"];
const RELAYED = ["content-type", "www-authenticate", "retry-after"];

function queryOf({ roles = [], permissions = [], plan, allowExpired, ...rest }: Demand): URLSearchParams {
  // A misspelt demand must not let everyone in.
  const [unknown] = Object.keys(rest);
  if (unknown) throw new TypeError(`A demand may hold roles, permissions, plan and allowExpired, not "${unknown}".`);
  const query = new URLSearchParams();
  for (const role of roles) query.append("role", role);
  for (const permission of permissions) query.append("permission", permission);
  if (plan) query.set("plan", plan);
  if (allowExpired) query.set("allow_expired", "true");
  return query;
}

function identityIn(headers: Headers): Identity | undefined {
  const read = (name: string): string | null => {
    const value = headers.get(`x-auth-${name}`);
    // The server sends UTF-8, which Headers hands over byte by byte.
    return !value || value === "-" ? null : new TextDecoder().decode(Uint8Array.from(value, (c) => c.charCodeAt(0)));
  };
  const [userId, sessionId, plan] = [read("user-id"), read("session-id"), read("plan")];
  if (!userId || !sessionId || !plan) return undefined;
  return { userId, sessionId, plan, externalId: read("external-id"), roles: read("roles")?.split(",") ?? [] };
}

/** Protects a Node backend by asking a node about each request. It caches nothing, so a ban holds at once. */
export class Guard {
  constructor(private readonly options: GuardOptions) {}

  /** Returns who is asking, or the response to refuse them with. */
  async check(request: Request, demand: Demand = {}): Promise<Identity | Response> {
    return this.#ask(request.method, (name) => request.headers.get(name), queryOf(demand));
  }

  /** Wraps a Fetch-style handler, such as a Next.js route. */
  protect<Rest extends unknown[]>(
    demand: Demand,
    handler: (request: Request, identity: Identity, ...rest: Rest) => Response | Promise<Response>,
  ): (request: Request, ...rest: Rest) => Promise<Response> {
    const query = queryOf(demand);
    return async (request, ...rest) => {
      const verdict = await this.#ask(request.method, (name) => request.headers.get(name), query);
      return verdict instanceof Response ? verdict : handler(request, verdict, ...rest);
    };
  }

  /** Express middleware. It leaves the identity in `res.locals.identity`. */
  express(demand: Demand = {}): (req: NodeRequest, res: NodeResponse, next: (error?: unknown) => void) => void {
    const query = queryOf(demand);
    return (req, res, next) => {
      this.#ask(req.method ?? "POST", (name) => req.headers[name]?.toString(), query)
        .then(async (verdict) => {
          if (verdict instanceof Response) {
            res.writeHead(verdict.status, Object.fromEntries(verdict.headers)).end(await verdict.text());
          } else {
            res.locals.identity = verdict;
            next();
          }
        })
        .catch(next);
    };
  }

  async #ask(
    method: string,
    header: (name: string) => string | null | undefined,
    query: URLSearchParams,
  ): Promise<Identity | Response> {
    const headers = new Headers({ "x-forwarded-method": method, "x-forwarded-host": header("host") ?? "" });
    for (const name of FORWARDED) {
      const value = header(name);
      if (value) headers.set(name, value);
    }
    for (const url of this.options.urls) {
      try {
        const answer = await fetch(new URL(`/api/v1/auth/verify?${query}`, url), {
          headers,
          cache: "no-store",
          redirect: "error",
          signal: AbortSignal.timeout(this.options.timeoutMs ?? 5000),
        });
        const body = await answer.text();
        const identity = answer.status === 200 && identityIn(answer.headers);
        if (identity) return identity;
        if (answer.status >= 400 && answer.status < 500 && answer.headers.has("x-auth-refusal")) {
          const relayed = [...answer.headers].filter(([name]) => RELAYED.includes(name));
          return new Response(body, { status: answer.status, headers: relayed });
        }
      } catch {
        // The next node may answer.
      }
    }
    const refusal = { code: "UNAVAILABLE", message: "Your sign-in can't be checked right now. Try again in a moment." };
    return Response.json(refusal, { status: 503, headers: { "retry-after": "1" } });
  }
}
