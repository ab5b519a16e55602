// The coordinator's HTTP API. The token goes in a header and never in a cookie, so no other site's request carries it.

import { html } from './dom.js';

const TOKEN = 'hopyard-token';

class ApiError extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN));
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

/** Makes a request, and gives what `read` makes of the response. */
export async function call(path, options, read) {
  const headers = { ...options.headers };
  if (hasToken()) headers.authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  try {
    const response = await fetch(`api/${path}`, { ...options, headers });
    if (response.ok) return await read(response);
    // These come from a proxy, in place of the coordinator's answer.
    if (response.status !== 502 && response.status !== 504) throw new ApiError(response.status, await response.text());
  } catch (error) {
    if (error instanceof ApiError) throw error;
  }
  throw new ApiError(0, 'The coordinator does not answer.');
}

const asJson = (response) => response.json();

export const get = (path) => call(path, { signal: AbortSignal.timeout(15000) }, asJson);

export function post(path, body = {}, signal = AbortSignal.timeout(30000)) {
  const headers = { 'content-type': 'application/json' };
  return call(path, { method: 'POST', headers, body: JSON.stringify(body), signal }, asJson);
}

export async function download(path, name) {
  const url = URL.createObjectURL(await call(path, {}, (response) => response.blob()));
  html('a', { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}

/** Runs `step` again and again, after the pause in milliseconds that it returns. The returned function hurries it. */
export function poll(step) {
  let hurried = false;
  let wake = () => {};
  (async () => {
    for (;;) {
      hurried = false;
      // A fault in one step must not leave the page frozen.
      const pause = await step().catch((error) => reportError(error) ?? 1000);
      if (hurried) continue;
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, document.hidden ? Math.max(pause, 5000) : pause);
      });
    }
  })();
  return () => {
    hurried = true;
    wake();
  };
}
