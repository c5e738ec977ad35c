import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Field, type Values } from "../forms.js";
import { useLoad } from "../hooks.js";
import type { AuditEvent, Delivery, Result } from "../types.js";
import { Await, Badge, Banner, Card, type Columns, Facts, Table, When } from "../ui.js";
import { hub } from "./api.js";
import { Filters, Paged } from "./lists.js";
import { shortId } from "./names.js";

const userLink = (id: string): JSX.Element => (
  <a class="unbroken" href={`#/users/${id}`}>
    user {shortId(id)}
  </a>
);

function actorOf({ actor }: AuditEvent): JSX.Element {
  const [kind, id = ""] = actor.split(":");
  return kind === "user" ? (
    userLink(id)
  ) : (
    <span class="unbroken">
      {kind} {id.length === 36 ? shortId(id) : id}
    </span>
  );
}

const subjectOf = (e: AuditEvent): JSX.Element | string =>
  e.user_id ? userLink(e.user_id) : e.user_count ? `${e.user_count} users` : "";

const eventColumns: Columns<AuditEvent> = {
  When: (e) => <When at={e.at} />,
  What: (e) => (
    <a class="unbroken" href={`#/events/${e.id}`}>
      {e.kind}
    </a>
  ),
  By: actorOf,
  About: subjectOf,
  Why: (e) => e.reason,
};

export const deliveryColumns = (devices: Record<string, string> = {}): Columns<Delivery> => ({
  Device: (d) => devices[d.session_id] ?? `session ${shortId(d.session_id)}`,
  Channel: (d) => <span class="unbroken">{d.channel}</span>,
  State: (d) => (
    <>
      <Badge>{d.state}</Badge> {d.error}
    </>
  ),
  When: (d) => <When at={d.at} />,
});

export function History({ query }: { query: Values }): JSX.Element {
  return (
    <Paged
      key={JSON.stringify(query)}
      path="/events"
      query={query}
      columns={eventColumns}
      empty="Nothing has happened."
    />
  );
}

export function Audit(): JSX.Element {
  const [query, setQuery] = useState<Values>({});
  return (
    <>
      <h1>Audit trail</h1>
      <div class="card stack">
        <Filters onChange={setQuery}>
          <Field label="User's email or id" name="user_id" />
          <Field label="Kind, such as user.banned" name="kind" />
        </Filters>
        <History query={query} />
      </div>
    </>
  );
}

type Detail = AuditEvent & { deliveries: Delivery[]; next_cursor: string | null };

function Deliveries({ id, devices }: { id: string; devices?: Record<string, string> }): JSX.Element {
  return (
    <Await loaded={useLoad<Detail>(hub, `/admin/events/${id}`, 700)}>
      {({ deliveries, next_cursor }) => (
        <>
          <Table rows={deliveries} columns={deliveryColumns(devices)} empty="No device had to be told." />
          {next_cursor && <p class="dim">These are the first {deliveries.length}.</p>}
        </>
      )}
    </Await>
  );
}

/** What an action did, and how each device was told, as that becomes known. */
export function Outcome({ result, devices }: { result: Result; devices?: Record<string, string> }): JSX.Element {
  if (!result.event_id) return <Banner tone="good">Nothing had to change.</Banner>;
  return (
    <Card title="How devices were told">
      <Banner tone={result.confirmed ? "good" : "warn"}>
        Sessions ended: {result.sessions_ended}.{" "}
        {result.confirmed ? "Every node has confirmed." : "A node did not answer, and its lease was waited out."}
      </Banner>
      <Deliveries id={result.event_id} devices={devices} />
    </Card>
  );
}

export function EventPage({ id }: { id: string }): JSX.Element {
  return (
    <Await loaded={useLoad<Detail>(hub, `/admin/events/${id}`)}>
      {(e) => (
        <>
          <h1>{e.kind}</h1>
          <Card title="Event">
            <Facts
              of={{
                When: <When at={e.at} />,
                By: actorOf(e),
                From: e.address,
                About: subjectOf(e),
                Why: e.reason,
                "Sessions ended": e.sessions_ended,
              }}
            />
          </Card>
          <Card title="How devices were told">
            <Deliveries id={id} />
          </Card>
        </>
      )}
    </Await>
  );
}
