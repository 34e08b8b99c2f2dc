// Every request goes through here, with the bearer token if there is one.

import { token } from "./token.js";

const READ_TIMEOUT_MS = 15_000;

/** A failed request. Status 0 means that no response came. */
export class Failure extends Error {
  constructor(status, problem) {
    super(
      problem?.detail ??
        (status ? `the service answered ${status}` : "the service does not answer"),
    );
    this.status = status;
    this.cause = problem?.cause;
  }
}

export const networkPath = (network) => `v1/networks/${encodeURIComponent(network)}`;

async function send(path, headers, options) {
  if (token()) headers.Authorization = `Bearer ${token()}`;
  let response, body;
  try {
    response = await fetch(path, { headers, cache: "no-store", ...options });
    body = await response.text();
  } catch {
    throw new Failure(0);
  }
  if (response.status === 304) return null;
  const isJson = response.headers.get("Content-Type")?.includes("json");
  if (!response.ok || !isJson) throw new Failure(response.status, isJson ? JSON.parse(body) : null);
  return { tag: response.headers.get("ETag"), content: JSON.parse(body) };
}

const read = (path, headers) =>
  send(path, headers, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });

export const get = async (path, query) =>
  (await read(query ? `${path}?${new URLSearchParams(query)}` : path, {})).content;

export const post = async (path) => (await send(path, {}, { method: "POST" })).content;

/** Returns a function that GETs `path` with If-None-Match, and returns the same object on a 304. */
export function watch(path) {
  let last = null;
  return async () => {
    last = (await read(path, last?.tag ? { "If-None-Match": last.tag } : {})) ?? last;
    return last.content;
  };
}
