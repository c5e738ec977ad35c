import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Choice, Confirm, Field, type Values } from "../forms.js";
import type { Account, Result } from "../types.js";
import { Badge, When } from "../ui.js";
import { actions, filledIn, ReasonFields } from "./actions.js";
import { admin } from "./api.js";
import { Outcome } from "./events.js";
import { Filters, Paged } from "./lists.js";
import { nameOf } from "./names.js";

export function Users(): JSX.Element {
  const [query, setQuery] = useState<Values>({});
  const [chosen, setChosen] = useState<string[]>([]);
  const [result, setResult] = useState<Result>();
  const toggle = (id: string): void =>
    setChosen(chosen.includes(id) ? chosen.filter((other) => other !== id) : [...chosen, id]);
  const bulk =
    (action: string) =>
    async (values: Values): Promise<void> => {
      setResult(await admin("POST", "/bulk", { ...filledIn(values), action, user_ids: chosen }));
      setChosen([]);
    };
  const create = async (values: Values): Promise<void> => {
    location.hash = `#/users/${(await admin<Account>("POST", "/users", filledIn(values))).id}`;
  };
  return (
    <>
      <div class="row spread">
        <h1>Users</h1>
        <Confirm label="Add a user" title="Add a user" onSubmit={create}>
          <Field label="Email" name="email" type="email" required />
          <Field label="Password (optional)" name="password" type="password" autocomplete="new-password" />
        </Confirm>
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
              <Confirm key={action} label={label} title={`${label} ${chosen.length} chosen?`} onSubmit={bulk(action)}>
                <ReasonFields action={action} />
              </Confirm>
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
