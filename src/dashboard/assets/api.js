// The coordinator's HTTP API. The token goes in a header and never in a cookie, so no other site's request carries it.

import { html } from './dom.js';

const TOKEN = 'hopyard-token';

export class ApiError extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem(TOKEN));
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export async function call(path, options = {}) {
  const headers = { ...options.headers };
  if (hasToken()) headers.authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const response = await fetch(`api/${path}`, { ...options, headers }).catch((error) => {
    throw error.name === 'AbortError' ? error : new ApiError(0, 'The coordinator does not answer.');
  });
  if (!response.ok) throw new ApiError(response.status, await response.text());
  return response;
}

export const get = async (path) => (await call(path, { signal: AbortSignal.timeout(15000) })).json();

export async function post(path, body = {}) {
  const headers = { 'content-type': 'application/json' };
  return (await call(path, { method: 'POST', headers, body: JSON.stringify(body) })).json();
}

export async function download(path, name) {
  const url = URL.createObjectURL(await (await call(path)).blob());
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
      const pause = await step();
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
