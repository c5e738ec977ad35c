import { type JSX, render } from "preact";
import { SessionClient } from "sessionhub-client";
import { useSession } from "../hooks.js";
import { EntryPage } from "../ui.js";
import { Home } from "./home.js";
import { Reset, SignIn } from "./signin.js";

const hub = new SessionClient({ url: location.origin, cookie: true });

function App(): JSX.Element {
  const state = useSession(hub);
  if (location.pathname === "/account/reset") return <Reset hub={hub} />;
  if (state.status === "loading") return <EntryPage title="Loading…" />;
  if (state.status === "signed_out") return <SignIn hub={hub} why={state.refusal?.message} />;
  return <Home key={state.sessionId} hub={hub} state={state} />;
}

render(<App />, document.body);
