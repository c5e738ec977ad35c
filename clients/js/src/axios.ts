import {
  AxiosHeaders,
  type AxiosInstance,
  type AxiosResponse,
  getAdapter,
  type InternalAxiosRequestConfig,
  isAxiosError,
} from "axios";
import type { SessionClient } from "./client.js";
import { aboutSession, asRefusal, parseRefusal } from "./refusal.js";
import type { Refusal } from "./types.js";

async function refusalIn(response: AxiosResponse<unknown> | undefined): Promise<Refusal | undefined> {
  if (!response || !aboutSession(response.status)) return;
  const { data } = response;
  if (data instanceof Blob) return parseRefusal(await data.text());
  if (data instanceof ArrayBuffer || data instanceof Uint8Array) return parseRefusal(new TextDecoder().decode(data));
  return typeof data === "string" ? parseRefusal(data) : asRefusal(data);
}

const isStream = (body: unknown): boolean => body instanceof ReadableStream || "pipe" in Object(body);

/**
 * Gives an axios instance the token, the refresh and the retry. Returns a function that undoes it.
 * It wraps the adapter, so the app's interceptors run once, and can't redirect a request that has the token.
 */
export function attachSession(axios: AxiosInstance, client: SessionClient): () => void {
  const plain = axios.defaults.adapter;

  const authorized = (config: InternalAxiosRequestConfig, added: Record<string, string>) => ({
    ...config,
    headers: new AxiosHeaders(config.headers).set(added),
    signal:
      config.signal instanceof AbortSignal
        ? AbortSignal.any([config.signal, client.signal])
        : (config.signal ?? client.signal),
  });

  axios.defaults.adapter = async (config) => {
    let sent: Promise<AxiosResponse> | undefined;
    const { outcome } = await client.withSession(axios.getUri(config), async (added) => {
      // A stream can be sent only once, so its first answer stands.
      if (!sent || !isStream(config.data)) sent = getAdapter(plain, config)(added ? authorized(config, added) : config);
      const response = await sent.catch((error: unknown) => (isAxiosError(error) ? error.response : undefined));
      return { answer: { outcome: sent }, refusal: await refusalIn(response) };
    });
    return outcome;
  };
  return () => {
    axios.defaults.adapter = plain;
  };
}
