import type { AxiosInstance, AxiosResponse, InternalAxiosRequestConfig } from "axios";
import type { Credential, SessionClient } from "./client.js";
import { aboutSession, asRefusal, parseRefusal } from "./refusal.js";

interface Marked extends InternalAxiosRequestConfig {
  sessionhub?: { credential?: Credential; retried?: boolean };
}

async function textOf(data: unknown): Promise<string> {
  if (data instanceof Blob) return data.text();
  return data instanceof ArrayBuffer || data instanceof Uint8Array ? new TextDecoder().decode(data) : String(data);
}

/** Gives an axios instance the token, the refresh and the retry. Returns a function that undoes it. */
export function attachSession(axios: AxiosInstance, client: SessionClient): () => void {
  const sending = axios.interceptors.request.use(async (config: Marked) => {
    const credential = await client.authorize(axios.getUri(config));
    config.sessionhub = { ...config.sessionhub, credential };
    if (credential) {
      config.headers.set(credential.headers);
      config.signal ??= client.signal;
    }
    return config;
  });

  const retry = async (response: AxiosResponse | undefined): Promise<Marked | undefined> => {
    const config: Marked | undefined = response?.config;
    const { credential, retried = false } = config?.sessionhub ?? {};
    if (!response || !config || !credential || !aboutSession(response.status)) return;
    const refusal = asRefusal(response.data) ?? parseRefusal(await textOf(response.data));
    if (await client.recover(credential, refusal, retried)) return { ...config, sessionhub: { retried: true } };
  };
  // With validateStatus, a refusal can arrive as a success.
  const receiving = axios.interceptors.response.use(
    async (response) => {
      const again = await retry(response);
      return again ? axios.request(again) : response;
    },
    async (error: { response?: AxiosResponse }) => {
      const again = await retry(error.response);
      return again ? axios.request(again) : Promise.reject(error);
    },
  );
  return () => {
    axios.interceptors.request.eject(sending);
    axios.interceptors.response.eject(receiving);
  };
}
