import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Confirm, type Values } from "../forms.js";
import { type Page, useLoad } from "../hooks.js";
import type { Account, Result, Session } from "../types.js";
import { Await, Badge, Banner, Card, Facts, Table, When } from "../ui.js";
import { actions, filledIn, ReasonFields } from "./actions.js";
import { admin, hub } from "./api.js";
import { type Act, RightsCard, SubscriptionCard } from "./editors.js";
import { History, Outcome } from "./events.js";
import { nameOf } from "./names.js";

export function UserPage({ id }: { id: string }): JSX.Element {
  const loaded = useLoad<Account>(hub, `/admin/users/${id}`);
  const sessions = useLoad<Page<Session>>(hub, `/admin/users/${id}/sessions?limit=1000`, 1500);
  const [outcome, setOutcome] = useState<{ result: Result; devices: Record<string, string>; deleted: boolean }>();
  const act: Act = async (method, path, body) => {
    const devices = Object.fromEntries(sessions.data?.items.map((s) => [s.id, s.device_name]) ?? []);
    setOutcome({ result: await admin(method, path, body), devices, deleted: path.endsWith("/delete") });
    loaded.reload();
    sessions.reload();
  };
  const post = (action: string) => (values: Values) => act("POST", `/users/${id}/${action}`, filledIn(values));

  if (outcome?.deleted)
    return (
      <>
        <h1>The account is deleted</h1>
        <Outcome {...outcome} />
      </>
    );
  return (
    <Await loaded={loaded}>
      {(user) => (
        <>
          <div class="row spread">
            <div class="row">
              <h1>{nameOf(user)}</h1>
              <Badge>{user.status}</Badge>
            </div>
            <div class="row">
              {Object.entries(actions)
                .filter(([action]) => (action === "restore") !== (user.status === "active"))
                .map(([action, label]) => (
                  <Confirm key={action} label={label} title={`${label} ${nameOf(user)}?`} onSubmit={post(action)}>
                    <ReasonFields action={action} />
                  </Confirm>
                ))}
              <Confirm label="Delete" title={`Delete ${nameOf(user)}?`} danger onSubmit={post("delete")}>
                <p>This erases the account and signs out every device. It can't be undone.</p>
              </Confirm>
            </div>
          </div>
          {outcome && <Outcome {...outcome} />}
          <div class="columns">
            <Card title="Account">
              <Facts
                of={{
                  Name: user.name,
                  Id: <code>{user.id}</code>,
                  "External id": user.external_id,
                  Reason: user.status_reason,
                  Until: user.status_until && <When at={user.status_until} />,
                  Created: <When at={user.created_at} />,
                  "Last login": <When at={user.last_login_at} />,
                  "Failed logins": user.failed_logins,
                  "Last failure": user.last_failed_login_at && <When at={user.last_failed_login_at} />,
                }}
              />
            </Card>
            <RightsCard user={user} act={act} />
            <SubscriptionCard user={user} act={act} />
          </div>
          <Card title="Sessions">
            <Await loaded={sessions}>{({ items }) => <Sessions rows={items} act={act} />}</Await>
          </Card>
          <Card title="History">
            <History key={outcome?.result.event_id} query={{ user_id: id }} />
          </Card>
        </>
      )}
    </Await>
  );
}

function Sessions({ rows, act }: { rows: Session[]; act: Act }): JSX.Element {
  const [test, setTest] = useState<{ accepted: boolean; answer: string }>();
  return (
    <>
      {test && (
        <Banner tone={test.accepted ? "good" : "bad"}>
          The test push was {test.accepted ? "accepted" : "not accepted"}: {test.answer}
        </Banner>
      )}
      <Table
        rows={rows}
        empty="Not signed in anywhere."
        columns={{
          Device: (s) => (
            <>
              {s.device_name} {s.app_version}
              <p class="dim">{s.address}</p>
            </>
          ),
          Now: (s) => (
            <div class="row">
              <Badge>{s.online ? "online" : "offline"}</Badge>
              {s.stale && <Badge>stale claims</Badge>}
              {s.console && <Badge>console</Badge>}
            </div>
          ),
          "Last used": (s) => <When at={s.last_used_at} />,
          Actions: (s) => (
            <div class="row">
              <Confirm
                label="End"
                title={`End the session on ${s.device_name}?`}
                onSubmit={(values) => act("POST", `/sessions/${s.id}/revoke`, values)}
              >
                <ReasonFields action="logout" />
              </Confirm>
              {s.push_provider && (
                <Confirm
                  label="Test push"
                  title={`Send a test through ${s.push_provider}?`}
                  onSubmit={async () => setTest(await admin("POST", `/sessions/${s.id}/test-push`))}
                />
              )}
            </div>
          ),
        }}
      />
    </>
  );
}
