import type { JSX } from "preact";
import { Check, Choice, Confirm, Field, type Values } from "../forms.js";
import { useLoad } from "../hooks.js";
import type { Account, Overview } from "../types.js";
import { Badge, Card, Facts, When } from "../ui.js";
import { hub } from "./api.js";

export type Act = (method: string, path: string, body: object) => Promise<void>;
type Props = { user: Account; act: Act };

const split = (text: string | undefined, by: string): string[] =>
  (text ?? "")
    .split(by)
    .map((item) => item.trim())
    .filter(Boolean);

export function RightsCard({ user, act }: Props): JSX.Element {
  const granted = Object.entries(user.permissions).flatMap(([kind, ids]) => ids.map((id) => `${kind}:${id}`));
  const save = ({ roles, permissions, how }: Values): Promise<void> => {
    const byKind = new Map<string, string[]>();
    for (const [kind = "", ...id] of split(permissions, "\n").map((line) => line.split(":"))) {
      byKind.set(kind, [...(byKind.get(kind) ?? []), id.join(":")]);
    }
    const when = how === "refresh" ? { mode: how } : { grace_seconds: Number(how) };
    return act("PUT", `/users/${user.id}/permissions`, {
      roles: split(roles, ","),
      permissions: Object.fromEntries(byKind),
      ...when,
    });
  };
  const ways = {
    0: "Sign out now",
    60: "Sign out in a minute",
    300: "Sign out in five minutes",
    refresh: "Stay signed in, with the new rights",
  };
  return (
    <Card
      title="Permissions"
      action={
        <Confirm label="Change" title="Change permissions" onSubmit={save}>
          <Field label="Roles, with commas between" name="roles" value={user.roles.join(", ")} />
          <label>
            Permissions, one kind:id to a line
            <textarea name="permissions" rows={4} defaultValue={granted.join("\n")} />
          </label>
          <Choice label="Their devices" name="how" options={ways} />
        </Confirm>
      }
    >
      <Facts of={{ Roles: user.roles.join(", ") || "none", Resources: granted.join(", ") || "none" }} />
    </Card>
  );
}

/** As a datetime-local field has it: this device's time, to the minute. */
function local(at: string | null): string {
  return at ? new Date(Date.parse(at) - new Date(at).getTimezoneOffset() * 60_000).toISOString().slice(0, 16) : "";
}

export function SubscriptionCard({ user, act }: Props): JSX.Element {
  const { subscription: now } = user;
  const plans = useLoad<Overview>(hub, "/admin/overview").data?.plans ?? [user.assigned_plan];
  const time = (typed: string | undefined, before: string | null): string | null =>
    typed === local(before) ? before : typed ? new Date(typed).toISOString() : null;
  const save = (values: Values): Promise<void> =>
    act("PUT", `/users/${user.id}/subscription`, {
      plan: values.plan,
      trial_ends: time(values.trial_ends, now.trial_ends),
      plan_expires: time(values.plan_expires, now.plan_expires),
      beta: !!values.beta,
      setup_complete: !!values.setup_complete,
    });
  return (
    <Card
      title="Subscription"
      action={
        <Confirm label="Change" title="Change the subscription" onSubmit={save}>
          <Choice
            label="Plan"
            name="plan"
            value={user.assigned_plan || (now.plan_expires ? now.plan : "")}
            options={{ "": "None", ...Object.fromEntries(plans.filter(Boolean).map((plan) => [plan, plan])) }}
          />
          <Field
            label="Paid until (empty for no end)"
            name="plan_expires"
            type="datetime-local"
            value={local(now.plan_expires)}
          />
          <Field label="Trial ends" name="trial_ends" type="datetime-local" value={local(now.trial_ends)} />
          <Check label="Beta user" name="beta" on={now.beta} />
          <Check label="Set-up is complete" name="setup_complete" on={now.setup_complete} />
        </Confirm>
      }
    >
      <Facts
        of={{
          Plan: now.plan,
          State: <Badge>{now.state}</Badge>,
          "Trial ends": now.trial_ends && <When at={now.trial_ends} />,
          "Paid until": now.plan_expires && <When at={now.plan_expires} />,
        }}
      />
    </Card>
  );
}
