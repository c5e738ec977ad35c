import { SessionClient } from "sessionhub-client";

export async function run(url, show) {
  const hub = new SessionClient({ url, origins: ["https://api.example.com"], appVersion: "2.1.0" });
  hub.subscribe((state) => {
    if (state.status === "signed_out") show(state.refusal?.message ?? "Please sign in.");
  });
  await hub.signUp("ada@example.com", "correct horse");
  const response = await hub.fetch(`${url}/api/v1/me`);
  show(`Hello, ${(await response.json()).email}`);
  return hub;
}
