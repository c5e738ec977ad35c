import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { explain, type Loaded } from "./hooks.js";

type Parent = { children?: ComponentChildren };
export type Tone = "good" | "warn" | "bad" | "";
/** A form's fields by name. A box that is not ticked is absent. */
export type Values = Record<string, string | undefined>;

export function Banner({ tone, children }: Parent & { tone: Tone }): JSX.Element {
  return (
    <p class={`banner ${tone}`} role={tone === "good" ? "status" : "alert"}>
      {children}
    </p>
  );
}

const tones: Record<string, Tone> = Object.fromEntries([
  ...["active", "online", "acknowledged", "trial", "this device"].map((word) => [word, "good"]),
  ...["disabled", "pending", "grace", "stale claims", "retiring"].map((word) => [word, "warn"]),
  ...["banned", "failed", "expired", "silent"].map((word) => [word, "bad"]),
]);

export function Badge({ children }: { children: string }): JSX.Element {
  return <span class={`badge ${tones[children] ?? ""}`}>{children}</span>;
}

export function Card({ title, action, children }: Parent & { title: string; action?: ComponentChildren }): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <div class="stack">
        <div class="row spread">
          <h2>{title}</h2>
          {action}
        </div>
        {children}
      </div>
    </section>
  );
}

export function When({ at }: { at: string | null | undefined }): JSX.Element {
  if (!at) return <span class="dim">never</span>;
  return <time dateTime={at}>{new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}</time>;
}

export function Facts({ of }: { of: Record<string, ComponentChildren> }): JSX.Element {
  const known = Object.entries(of).filter(([, value]) => value || value === 0);
  return <dl>{known.flatMap(([name, value]) => [<dt key={name}>{name}</dt>, <dd key={`${name}.`}>{value}</dd>])}</dl>;
}

/** Shows the loading and the error state of a read, and otherwise its data. */
export function Await<T>({
  loaded,
  children,
}: {
  loaded: Loaded<T>;
  children: (data: T) => ComponentChildren;
}): JSX.Element {
  if (loaded.data) return <>{children(loaded.data)}</>;
  if (!loaded.error)
    return (
      <p class="dim" role="status">
        Loading…
      </p>
    );
  return (
    <Banner tone="bad">
      {loaded.error}{" "}
      <button type="button" onClick={loaded.reload}>
        Try again
      </button>
    </Banner>
  );
}

export type Columns<T> = Record<string, (row: T) => ComponentChildren>;

export function Table<T>({ rows, columns, empty }: { rows: T[]; columns: Columns<T>; empty: string }): JSX.Element {
  if (rows.length === 0) return <p class="dim">{empty}</p>;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: on a phone the table scrolls, and a keyboard must reach that.
    <div class="scroll" tabIndex={0}>
      <table>
        <thead>
          <tr>
            {Object.keys(columns).map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, i) => (
            <tr key={(row as { id?: string }).id ?? i}>
              {Object.entries(columns).map(([name, cell]) => (
                <td key={name}>{cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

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
export function Ask({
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

export function Entry({ title, children }: Parent & { title: string }): JSX.Element {
  return (
    <main class="entry">
      <div class="card stack">
        <img src="/assets/icon.svg" alt="" width="36" height="36" />
        <h1>{title}</h1>
        {children}
      </div>
    </main>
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
