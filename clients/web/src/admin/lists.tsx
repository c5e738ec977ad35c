import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Values } from "../forms.js";
import { type Page, useLoad } from "../hooks.js";
import { Await, type Columns, Table } from "../ui.js";
import { hub } from "./api.js";

interface PagedProps<T> {
  path: string;
  query?: Values;
  columns: Columns<T>;
  empty: string;
  pollMs?: number;
}

/** A list, a page at a time. Give it a new `key` to start again from the top. */
export function Paged<T>({ path, query = {}, columns, empty, pollMs }: PagedProps<T>): JSX.Element {
  const [cursors, setCursors] = useState<string[]>([]);
  const search = new URLSearchParams({ ...(query as object), limit: "25", cursor: cursors.at(-1) ?? "" });
  return (
    <Await loaded={useLoad<Page<T>>(hub, `/admin${path}?${search}`, pollMs)}>
      {({ items, next_cursor }) => (
        <>
          <Table rows={items} columns={columns} empty={empty} />
          {(next_cursor || cursors.length > 0) && (
            <div class="row">
              <button type="button" disabled={cursors.length === 0} onClick={() => setCursors(cursors.slice(0, -1))}>
                Newer
              </button>
              <button type="button" disabled={!next_cursor} onClick={() => setCursors([...cursors, next_cursor ?? ""])}>
                Older
              </button>
            </div>
          )}
        </>
      )}
    </Await>
  );
}

export function Filters({
  onChange,
  children,
}: {
  onChange: (query: Values) => void;
  children: JSX.Element[];
}): JSX.Element {
  const apply = (event: SubmitEvent): void => {
    event.preventDefault();
    onChange(Object.fromEntries(new FormData(event.currentTarget as HTMLFormElement)) as Values);
  };
  return (
    <form class="filters" onSubmit={apply}>
      {children}
      <button type="submit">Search</button>
    </form>
  );
}
