import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Account, Result } from "../types.js";
import { Ask, Badge, Choice, Field, type Values, When } from "../ui.js";
import { Outcome } from "./events.js";
import { admin, Filters, nameOf, Paged } from "./shared.js";

export const actions = { ban: "Ban", disable: "Disable", logout: "Log out", restore: "Restore" };

/** Leaves out fields that are empty. */
export const given = (values: Values): Values =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value));

export function ReasonFields({ action }: { action: string }): JSX.Element {
  const lengths = { "": "For good", "1h": "An hour", "1d": "A day", "7d": "A week", "30d": "30 days" };
  return (
    <>
      <Field label={action === "restore" ? "Reason" : "Reason (the user will see it)"} name="reason" />
      {action === "ban" && <Choice label="For how long" name="duration" options={lengths} />}
    </>
  );
}

export function Users(): JSX.Element {
  const [query, setQuery] = useState<Values>({});
  const [chosen, setChosen] = useState<string[]>([]);
  const [result, setResult] = useState<Result>();
  const toggle = (id: string): void =>
    setChosen(chosen.includes(id) ? chosen.filter((other) => other !== id) : [...chosen, id]);
  const bulk =
    (action: string) =>
    async (values: Values): Promise<void> => {
      setResult(await admin("POST", "/bulk", { ...given(values), action, user_ids: chosen }));
      setChosen([]);
    };
  const create = async (values: Values): Promise<void> => {
    location.hash = `#/users/${(await admin<Account>("POST", "/users", given(values))).id}`;
  };
  return (
    <>
      <div class="row spread">
        <h1>Users</h1>
        <Ask label="Add a user" title="Add a user" onSubmit={create}>
          <Field label="Email" name="email" type="email" required />
          <Field label="Password (optional)" name="password" type="password" autocomplete="new-password" />
        </Ask>
      </div>
      {result && <Outcome result={result} />}
      <div class="card stack">
        <Filters onChange={setQuery}>
          <Field label="Email, name or id" name="q" type="search" />
          <Choice
            label="Status"
            name="status"
            options={{ "": "Any", active: "Active", banned: "Banned", disabled: "Disabled" }}
          />
        </Filters>
        {chosen.length > 0 && (
          <div class="row">
            {chosen.length} chosen:
            {Object.entries(actions).map(([action, label]) => (
              <Ask key={action} label={label} title={`${label} ${chosen.length} chosen?`} onSubmit={bulk(action)}>
                <ReasonFields action={action} />
              </Ask>
            ))}
          </div>
        )}
        <Paged<Account>
          key={JSON.stringify([query, result])}
          path="/users"
          query={query}
          empty="No user matches."
          columns={{
            Choose: (u) => (
              <input
                type="checkbox"
                aria-label={`Choose ${nameOf(u)}`}
                checked={chosen.includes(u.id)}
                onChange={() => toggle(u.id)}
              />
            ),
            User: (u) => (
              <>
                <a href={`#/users/${u.id}`}>{nameOf(u)}</a>
                <p class="dim">{u.name}</p>
              </>
            ),
            Status: (u) => <Badge>{u.status}</Badge>,
            Roles: (u) => u.roles.join(", "),
            Plan: (u) => u.subscription.plan,
            "Last login": (u) => <When at={u.last_login_at} />,
          }}
        />
      </div>
    </>
  );
}
