import type { JSX } from "preact";
import { Choice, Field, type Values } from "../forms.js";

export const actions = { ban: "Ban", disable: "Disable", logout: "Log out", restore: "Restore" };

/** Leaves out fields that are empty. */
export const filledIn = (values: Values): Values =>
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
