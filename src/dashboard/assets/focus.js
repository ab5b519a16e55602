// Where the keyboard's focus is.

import { $ } from './dom.js';

let last = null;

/** Focuses `node`, and scrolls only if it is not in view. */
export function reveal(node, block = 'nearest') {
  node.focus({ preventScroll: true });
  const { top, bottom } = node.getBoundingClientRect();
  if (top < $('bar').offsetHeight || bottom > innerHeight * 0.75) node.scrollIntoView({ block });
}

export const mainHeading = () => [...document.querySelectorAll('main h1')].find((heading) => heading.checkVisibility());

/** If what had the focus is gone, the focus goes to the heading and not to the body. */
export function rescueFocus() {
  if (!last || last.checkVisibility() || document.querySelector('dialog[open]')) return;
  if ([document.body, last].includes(document.activeElement)) mainHeading()?.focus({ preventScroll: true });
}

/** Lets the arrow keys, Home and End move between the links in the `rows` of `list`. */
export function walkByArrows(list, rows) {
  list.addEventListener('keydown', (event) => {
    const all = [...list.querySelectorAll(rows)];
    const at = all.findIndex((row) => row.contains(event.target));
    const to = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: all.length - 1 }[event.key];
    const link = all[to]?.querySelector('a');
    if (!link) return;
    event.preventDefault();
    link.focus();
  });
}

document.addEventListener('focusin', (event) => (last = event.target));
document.addEventListener('click', () => requestAnimationFrame(rescueFocus));
