import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Refusal, SessionClient, SessionState, Subscription } from "sessionhub-client";
import { Confirm, Field, Form, type Values } from "../forms.js";
import { type Page, useLoad } from "../hooks.js";
import type { Session } from "../types.js";
import { Await, Badge, Banner, Card, Facts, Table, When } from "../ui.js";

type Props = { hub: SessionClient };

export function Home({ hub, state }: Props & { state: Extract<SessionState, { user: unknown }> }): JSX.Element {
  const { user } = state;
  const open = state.status === "signed_in";
  // The second call brings the news if the socket is down.
  const remove = ({ password }: Values): Promise<unknown> =>
    hub.call("DELETE", "/me", { password }).then(() => hub.call("GET", "/me").catch(() => {}));
  return (
    <main class="narrow">
      <div class="row spread">
        <div>
          <h1>{user.name || "Your account"}</h1>
          <p class="dim">
            {user.email} {open && <Badge>{state.connected ? "online" : "reconnecting"}</Badge>}
          </p>
        </div>
        <button type="button" onClick={() => hub.logout()}>
          Sign out
        </button>
      </div>
      {open && state.pending && <Countdown {...state.pending} />}
      {!open && (
        <Banner tone="warn">
          {state.refusal.message} {state.refusal.renewal_url && <a href={state.refusal.renewal_url}>Renew</a>}
        </Banner>
      )}
      <Plan key={JSON.stringify(open && (state.subscription ?? true))} hub={hub} />
      {open && <Devices hub={hub} />}
      {open && user.has_password && <Password hub={hub} />}
      <Card
        title="Delete your account"
        action={
          <Confirm label="Delete account" title={`Delete ${user.email ?? "your account"}?`} danger onSubmit={remove}>
            <p>This can't be undone.</p>
            {user.has_password && (
              <Field label="Password" name="password" type="password" autocomplete="current-password" required />
            )}
          </Confirm>
        }
      >
        <p class="dim">Erases the account, and signs every device out.</p>
      </Card>
    </main>
  );
}

function Countdown({ refusal, at }: { refusal: Refusal; at: number }): JSX.Element {
  const [now, setNow] = useState(Date.now());
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 500);
    return () => clearInterval(timer);
  }, []);
  return (
    <Banner tone="warn">
      {refusal.message} You will be signed out in{" "}
      <span role="timer" aria-live="off">
        {Math.max(0, Math.ceil((at - now) / 1000))} s
      </span>
      .
    </Banner>
  );
}

function Plan({ hub }: Props): JSX.Element {
  const loaded = useLoad<Subscription>(hub, "/me/status");
  const url = loaded.data?.renewal_url;
  return (
    <Card
      title="Subscription"
      action={
        url && (
          <a class="button" href={url}>
            Manage or renew
          </a>
        )
      }
    >
      <Await loaded={loaded}>
        {({ plan, state, trial_ends, plan_expires, renews }) => (
          <Facts
            of={{
              Plan: (
                <>
                  {plan} {state !== "exempt" && <Badge>{state}</Badge>}
                </>
              ),
              "Trial ends": trial_ends && <When at={trial_ends} />,
              [renews ? "Renews" : "Paid until"]: plan_expires && <When at={plan_expires} />,
            }}
          />
        )}
      </Await>
    </Card>
  );
}

function Devices({ hub }: Props): JSX.Element {
  const loaded = useLoad<Page<Session>>(hub, "/me/sessions?limit=1000");
  const end = (body: object) => (): Promise<void> => hub.call("POST", "/auth/logout", body).then(loaded.reload);
  const others = (loaded.data?.items.length ?? 0) > 1;
  return (
    <Card
      title="Your devices"
      action={
        others && (
          <Confirm
            label="Sign out all others"
            title="Sign out all your other devices?"
            onSubmit={end({ scope: "others" })}
          />
        )
      }
    >
      <Await loaded={loaded}>
        {({ items }) => (
          <Table
            rows={items}
            empty="No devices."
            columns={{
              Device: (s) => (
                <>
                  {s.device_name}
                  <p class="dim">
                    {s.address}, last used <When at={s.last_used_at} />
                  </p>
                </>
              ),
              Session: (s) =>
                s.current ? (
                  <Badge>this device</Badge>
                ) : (
                  <Confirm label="Sign out" title={`Sign out ${s.device_name}?`} onSubmit={end({ session_id: s.id })} />
                ),
            }}
          />
        )}
      </Await>
    </Card>
  );
}

function Password({ hub }: Props): JSX.Element {
  const change = (values: Values): Promise<string> =>
    hub
      .call("POST", "/auth/password/change", { ...values, keep_session: true })
      .then(() => "Your password is changed, and your other devices are signed out.");
  return (
    <Card title="Password">
      <Form submit="Change password" onSubmit={change}>
        <div class="columns">
          <Field
            label="Current password"
            name="current_password"
            type="password"
            autocomplete="current-password"
            required
          />
          <Field label="New password" name="new_password" type="password" autocomplete="new-password" required />
        </div>
      </Form>
    </Card>
  );
}
