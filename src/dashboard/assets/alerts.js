// The banners under the top bar, which stay in view wherever the page is scrolled.

import { $, update, withCode } from './dom.js';

/** Shows `text` in a banner, or hides the banner if there is none. */
export function banner(id, text) {
  $(id).hidden = !text;
  update($(id).firstElementChild, ...withCode(text || ''));
}

/** Tells what came of an action, until it is dismissed or the user moves on. Without a `text`, it removes the notice. */
export function notify(text, tone = 'good') {
  $('notice').dataset.tone = tone;
  banner('notice', text);
}

/** For `catch`: says `what` did not happen, and why. */
export const complain = (what) => (error) => notify(`${what}: ${error.message}`, 'bad');

/** Resolves once `dialog` is closed. It takes the banners along, since it covers the page. */
export function showModal(dialog) {
  dialog.showModal();
  dialog.prepend($('alerts'));
  return new Promise((resolve) => dialog.addEventListener('close', () => {
    (document.querySelector('dialog[open]') ?? $('bar')).append($('alerts'));
    resolve();
  }, { once: true }));
}

$('notice').lastElementChild.onclick = () => notify(null);
// Whatever gets the focus is scrolled to below the bar.
new ResizeObserver(() => document.documentElement.style.setProperty('--bar', `${$('bar').offsetHeight}px`)).observe($('bar'));
