import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { SessionClient } from "sessionhub-client";
import { Check, Credentials, Field, Form } from "../forms.js";
import { linkToken, useLoad } from "../hooks.js";
import { Banner, EntryPage } from "../ui.js";

interface Methods {
  signup: boolean;
  providers: { name: string; label: string }[];
}

/** Words of our own for each code: text from the URL could be anyone's. */
function arrivalProblem(): string | undefined {
  const code = new URLSearchParams(location.search).get("error");
  if (code === "ACCOUNT_DISABLED") return "This account is banned or disabled. Contact support if that is a mistake.";
  if (code === "FORBIDDEN") return "Sign-up is closed. Ask an operator for an account.";
  return code ? "The provider did not sign you in. Try again." : undefined;
}

export function SignIn({ hub, why }: { hub: SessionClient; why: string | undefined }): JSX.Element {
  const [view, setView] = useState<"Sign in" | "Sign up" | "Forgot your password?">("Sign in");
  const [problem] = useState(arrivalProblem);
  useEffect(() => history.replaceState(null, "", "/account"), []);
  const methods = useLoad<Methods>(hub, "/auth/methods").data;
  const link = (to: typeof view, text: string): JSX.Element => (
    <button type="button" class="plain" onClick={() => setView(to)}>
      {text}
    </button>
  );

  if (view === "Forgot your password?") {
    const sent = "If that address has an account, a link is on its way. It is good for an hour.";
    return (
      <EntryPage title={view}>
        <Form
          submit="Send a link"
          onSubmit={({ email }) => hub.call("POST", "/auth/password/forgot", { email }).then(() => sent)}
        >
          <Field label="Email" name="email" type="email" autocomplete="username" required />
        </Form>
        <p>{link("Sign in", "Back to sign-in")}</p>
      </EntryPage>
    );
  }
  const fresh = view === "Sign up";
  return (
    <EntryPage title={view}>
      {(problem ?? why) && !fresh && <Banner tone="bad">{problem ?? why}</Banner>}
      <Form
        key={view}
        submit={view}
        onSubmit={({ email = "", password = "", name, remember }) =>
          hub[fresh ? "signUp" : "login"](email, password, { name, rememberMe: !!remember })
        }
      >
        {fresh && <Field label="Name (optional)" name="name" autocomplete="name" />}
        <Credentials fresh={fresh} />
        <Check label="Keep me signed in" name="remember" />
      </Form>
      {methods?.providers.map(({ name, label }) => (
        <button
          key={name}
          type="button"
          onClick={() =>
            location.assign(
              hub.oauthUrl(name, `${location.origin}/account`, {
                rememberMe: !!document.querySelector("[name=remember]:checked"),
              }),
            )
          }
        >
          Continue with {label}
        </button>
      ))}
      <div class="row spread">
        {fresh ? link("Sign in", "I have an account") : methods?.signup && link("Sign up", "Create an account")}
        {!fresh && link("Forgot your password?", "Forgot your password?")}
      </div>
    </EntryPage>
  );
}

export function Reset({ hub }: { hub: SessionClient }): JSX.Element {
  const reset = (password: string | undefined): Promise<string> =>
    hub
      .call("POST", "/auth/password/reset", { token: linkToken(), new_password: password })
      .then(() => "Your password is changed, and every device is signed out.");
  return (
    <EntryPage title="Choose a new password">
      <Form submit="Set password" onSubmit={({ password }) => reset(password)}>
        <Field label="New password" name="password" type="password" autocomplete="new-password" required />
      </Form>
      <a href="/account">Go to sign-in</a>
    </EntryPage>
  );
}
