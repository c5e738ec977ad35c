import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Check, Confirm, Field, type Values } from "../forms.js";
import { Badge, Banner, Card, When } from "../ui.js";
import { admin } from "./api.js";
import { Paged } from "./lists.js";

interface ApiKey {
  id: string;
  name: string;
  scopes: string[];
  created_at: string;
}

interface SigningKey {
  id: string;
  state: string;
  activates_at: string;
  retires_at: string | null;
}

const scopes = {
  admin: "everything",
  read: "look, and read metrics",
  sessions: "mint and end sessions",
  feed: "follow the log",
};

export function Keys(): JSX.Element {
  const [round, setRound] = useState(0);
  const [created, setCreated] = useState<string>();
  const change = (method: string, path: string) => (): Promise<void> =>
    admin(method, path).then(() => setRound(round + 1));
  const create = async ({ name, ...ticked }: Values): Promise<void> => {
    setCreated((await admin<{ key: string }>("POST", "/api-keys", { name, scopes: Object.keys(ticked) })).key);
    setRound(round + 1);
  };
  return (
    <>
      <h1>Keys</h1>
      <Card
        title="API keys"
        action={
          <Confirm label="Create a key" title="Create an API key" onSubmit={create}>
            <Field label="Name" name="name" required />
            {Object.entries(scopes).map(([scope, allows]) => (
              <Check key={scope} name={scope} label={`${scope}: ${allows}`} />
            ))}
          </Confirm>
        }
      >
        {created && (
          <Banner tone="good">
            Copy it now; it is not shown again: <code>{created}</code>
          </Banner>
        )}
        <Paged<ApiKey>
          key={round}
          path="/api-keys"
          empty="No keys yet."
          columns={{
            Name: (k) => k.name,
            Scopes: (k) => k.scopes.join(", "),
            Created: (k) => <When at={k.created_at} />,
            Action: (k) => (
              <Confirm
                label="Revoke"
                title={`Revoke ${k.name}?`}
                danger
                onSubmit={change("DELETE", `/api-keys/${k.id}`)}
              />
            ),
          }}
        />
      </Card>
      <Card
        title="Signing keys"
        action={
          <Confirm
            label="Rotate"
            title="Publish a new key, to sign from ten minutes on?"
            onSubmit={change("POST", "/signing-keys/rotate")}
          />
        }
      >
        <Paged<SigningKey>
          key={round}
          path="/signing-keys"
          empty="No keys."
          columns={{
            Id: (k) => <code>{k.id}</code>,
            State: (k) => <Badge>{k.state}</Badge>,
            "Signs from": (k) => <When at={k.activates_at} />,
            Retires: (k) => k.retires_at && <When at={k.retires_at} />,
            Action: (k) => (
              <Confirm
                label="Retire"
                title={`Withdraw ${k.id} now? Its tokens must be refreshed.`}
                danger
                onSubmit={change("POST", `/signing-keys/${k.id}/retire`)}
              />
            ),
          }}
        />
      </Card>
    </>
  );
}
