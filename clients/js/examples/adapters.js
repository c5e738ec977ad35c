import axios from "axios";
import { attachSession } from "sessionhub-client/axios";
import { useSession } from "sessionhub-client/react";

export function apiClient(hub, baseURL) {
  const api = axios.create({ baseURL });
  attachSession(api, hub);
  return api;
}

export function Greeting({ hub }) {
  const session = useSession(hub);
  if (session.status === "signed_in") return `Hello, ${session.user.email}`;
  return session.refusal?.message ?? session.status;
}
