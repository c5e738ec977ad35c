import { type JSX, render } from "preact";
import { useEffect, useState } from "preact/hooks";
import { RefusalError } from "sessionhub-client";
import { Credentials, Form, type Values } from "../forms.js";
import { linkToken, useSession } from "../hooks.js";
import { Banner, EntryPage } from "../ui.js";
import { hub } from "./api.js";
import { Audit, EventPage } from "./events.js";
import { Failures } from "./failures.js";
import { Keys } from "./keys.js";
import { OverviewPage } from "./overview.js";
import { UserPage } from "./user.js";
import { Users } from "./users.js";

const sections: Record<string, [title: string, list: () => JSX.Element, one?: (props: { id: string }) => JSX.Element]> =
  {
    overview: ["Overview", OverviewPage],
    users: ["Users", Users, UserPage],
    events: ["Audit trail", Audit, EventPage],
    failures: ["Failures", Failures],
    keys: ["Keys", Keys],
  };

function Console({ email }: { email: string | null }): JSX.Element {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  const [, name = "overview", id] = /^#\/(\w+)(?:\/([\w-]+))?$/.exec(hash) ?? [];
  const [, List = OverviewPage, One] = Object.hasOwn(sections, name) ? (sections[name] ?? []) : [];
  return (
    <>
      <header class="top row spread">
        <nav class="row" aria-label="Console">
          <img src="/_sessionhub/icon.svg" alt="sessionhub" width="28" height="28" />
          {Object.entries(sections).map(([key, [title]]) => (
            <a key={key} href={`#/${key}`} aria-current={key === name ? "page" : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <div class="row">
          <span class="dim">{email}</span>
          <button type="button" onClick={() => hub.logout()}>
            Sign out
          </button>
        </div>
      </header>
      <main>{id && One ? <One key={id} id={id} /> : <List />}</main>
    </>
  );
}

async function signIn({ email = "", password = "" }: Values): Promise<void> {
  try {
    await hub.login(email, password);
  } catch (error) {
    if (!(error instanceof RefusalError && error.refusal.code === "FORBIDDEN")) throw error;
    location.assign("/account");
  }
}

async function setUp(values: Values): Promise<void> {
  await hub.signInAt("/admin/setup", { ...values, token: linkToken() });
  location.replace("/admin");
}

function App(): JSX.Element {
  const state = useSession(hub);
  if (location.pathname === "/admin/setup") {
    return (
      <EntryPage title="Create the first operator">
        <Form submit="Create" onSubmit={setUp}>
          <Credentials fresh />
        </Form>
      </EntryPage>
    );
  }
  if (state.status === "loading") return <EntryPage title="Loading…" />;
  if (state.status === "signed_in") return <Console email={state.user.email} />;
  return (
    <EntryPage title="Operator's console">
      {state.refusal && <Banner tone="bad">{state.refusal.message}</Banner>}
      <Form submit="Sign in" onSubmit={signIn}>
        <Credentials />
      </Form>
      <a href="/account">Not an operator? Go to your account</a>
    </EntryPage>
  );
}

render(<App />, document.body);
