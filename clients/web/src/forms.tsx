import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { explain } from "./hooks.js";
import { Banner, type Parent } from "./ui.js";

/** A form's fields by name. A box that is not ticked is absent. */
export type Values = Record<string, string | undefined>;

interface FieldProps {
  label: string;
  name: string;
  type?: "email" | "password" | "number" | "datetime-local" | "search";
  value?: string;
  required?: boolean;
  autocomplete?: string;
}

export function Field({ label, value, type, ...input }: FieldProps): JSX.Element {
  // The browser's own check of an email refuses addresses in other scripts.
  const kind = type === "email" ? { inputMode: "email", autocapitalize: "none" } : { type };
  return (
    <label>
      {label}
      <input defaultValue={value} {...input} {...(kind as object)} />
    </label>
  );
}

export function Check({ label, name, on }: { label: string; name: string; on?: boolean }): JSX.Element {
  return (
    <label class="check">
      <input type="checkbox" name={name} defaultChecked={on} />
      {label}
    </label>
  );
}

export function Choice({ label, name, options, value }: FieldProps & { options: Record<string, string> }): JSX.Element {
  const [chosen, setChosen] = useState(value ?? Object.keys(options)[0]);
  return (
    <label>
      {label}
      <select name={name} value={chosen} onChange={(event) => setChosen(event.currentTarget.value)}>
        {Object.entries(options).map(([key, text]) => (
          <option key={key} value={key}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

interface FormProps extends Parent {
  submit: string;
  /** A string that it returns is shown as the good news. */
  onSubmit: (values: Values) => Promise<unknown>;
  beside?: ComponentChildren;
}

export function Form({ submit, onSubmit, beside, children }: FormProps): JSX.Element {
  const [state, setState] = useState<{ busy?: boolean; error?: string; done?: string }>({});
  const send = (event: SubmitEvent): void => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    setState({ busy: true });
    onSubmit(Object.fromEntries(new FormData(form)) as Values).then(
      (done) => {
        setState(typeof done === "string" ? { done } : {});
        if (typeof done === "string") form.reset();
      },
      (error) => setState({ error: explain(error) }),
    );
  };
  return (
    <form onSubmit={send}>
      {children}
      {state.error && <Banner tone="bad">{state.error}</Banner>}
      {state.done && <Banner tone="good">{state.done}</Banner>}
      <div class="row">
        <button type="submit" class="primary" disabled={state.busy}>
          {submit}
        </button>
        {beside}
      </div>
    </form>
  );
}

/** A button that asks before it acts. */
export function Confirm({
  label,
  title,
  danger,
  onSubmit,
  children,
}: Parent & Pick<FormProps, "onSubmit"> & { label: string; title: string; danger?: boolean }): JSX.Element {
  const [open, setOpen] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);
  const close = (): void => dialog.current?.close();
  useEffect(() => void (open && dialog.current?.showModal()), [open]);
  return (
    <>
      <button type="button" class={danger ? "danger" : ""} onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <dialog ref={dialog} aria-label={title} onClose={() => setOpen(false)}>
          <Form
            submit={label}
            onSubmit={(values) => onSubmit(values).then(close)}
            beside={
              <button type="button" onClick={close}>
                Cancel
              </button>
            }
          >
            <h2>{title}</h2>
            {children}
          </Form>
        </dialog>
      )}
    </>
  );
}

export function Credentials({ fresh }: { fresh?: boolean }): JSX.Element {
  return (
    <>
      <Field label="Email" name="email" type="email" autocomplete="username" required />
      <Field
        label={fresh ? "Password (8 characters or more)" : "Password"}
        name="password"
        type="password"
        autocomplete={fresh ? "new-password" : "current-password"}
        required
      />
    </>
  );
}
