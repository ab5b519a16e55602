// Building the page, and writing figures. Text only ever becomes text nodes, so nothing that a user wrote is markup.

export const $ = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

const keyOf = (node) => node?.dataset?.key;

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old instanceof Text) return old.replaceData(0, old.length, fresh.data);
  // Whether a <details> is open is the user's choice.
  for (const name of old.getAttributeNames()) if (name !== 'open' && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  update(old, ...fresh.childNodes);
}

/**
 * Makes `children` the content of `parent`. Elements that stay are kept, and with them focus and a click under way.
 * One with a `data-key` is kept wherever it moves to.
 */
export function update(parent, ...children) {
  const focused = document.activeElement;
  const keyed = new Map([...parent.children].filter(keyOf).map((node) => [keyOf(node), node]));
  let here = parent.firstChild;
  for (const fresh of children.map((child) => (child instanceof Node ? child : new Text(child)))) {
    const old = keyOf(fresh) ? keyed.get(keyOf(fresh)) : !keyOf(here) && here?.nodeName === fresh.nodeName && here;
    if (old) patch(old, fresh);
    if (old === here) here = here.nextSibling;
    else parent.insertBefore(old || fresh, here);
  }
  while (here?.nextSibling) here.nextSibling.remove();
  here?.remove();
  if (focused !== document.activeElement && focused.isConnected) focused.focus({ preventScroll: true });
}

/** The parts of a message, with what it has in backquotes as code. */
export const withCode = (text) => text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? html('code', {}, part) : part));

/** Shows `node` with `text`, or hides it if there is none. */
export function say(node, text) {
  node.hidden = !text;
  update(node, ...withCode(text || ''));
}

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const formats = new Map();

export const exact = (number) => whole.format(number);
export const brief = (number) => short.format(number).replace('K', 'k').replace('B', 'G');
export const figure = (number) => (number >= 100 && number < 1e8 ? exact(number) : brief(number));
/** With about so many `digits`, but every digit of a whole number below a million. */
export function significant(number, digits) {
  const size = Math.abs(number);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return Number(number.toPrecision(digits)).toExponential();
  const notation = size >= 1e6 ? 'compact' : 'standard';
  const maximumSignificantDigits = size >= 1e6 ? digits : Math.max(digits, String(Math.round(size)).length);
  const key = notation + maximumSignificantDigits;
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat('en', { notation, maximumSignificantDigits }));
  return formats.get(key).format(number).replace('B', 'G');
}

/** Writes each of `values` with `digits` digits, or with as many more as tell them apart. */
export function distinct(values, digits) {
  const texts = values.map((value) => significant(value, digits));
  return digits < 17 && new Set(texts).size < new Set(values).size ? distinct(values, digits + 1) : texts;
}

export const timeOfDay = (date) => date.toLocaleTimeString(undefined, { hourCycle: 'h23' });
export const plural = (count, noun) => `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;
export const dotted = (...parts) => parts.filter(Boolean).join(' · ');

/** Never rounds a part to all or to none. */
export function percent(share) {
  if (share > 0 && share < 1e-4) return 'under 0.01%';
  if (share > 0.99 && share < 1) return `${Math.floor(share * 1e4) / 100}%`;
  return `${Number((share * 100).toPrecision(2))}%`;
}

export function duration(seconds) {
  const units = [[86400, 'd'], [3600, 'h'], [60, 'min'], [1, 's'], [1e-3, 'ms'], [1e-6, 'µs']];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? (seconds > 0 ? [1e-9, 'ns'] : [1, 's']);
  return `${brief(seconds / size)} ${unit}`;
}

/** About `count` round numbers from `from` to `to`, at least `finest` apart. */
export function ticks(from, to, count, finest = 1) {
  const rough = Math.max((to - from) / count, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough);
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step + 0);
}
