// What is under the pointer, in words.

import { $, exact, percent } from './dom.js';

const MARK_NAMES = ['message', 'beacon', 'collision', 'sent into jamming', 'listening', 'jammed', 'audit disagrees', 'interference'];

const span = (noun, from, to) => (to - from > 1 ? `${noun}s ${exact(from)}–${exact(to - 1)}` : `${noun} ${exact(from)}`);

function slotsOf(picture, column) {
  const from = picture.from + column * picture.step;
  return span('slot', from, Math.min(from + picture.step, picture.to));
}

function aboutCell(picture, column, height) {
  const row = Math.min(picture.rows - 1, Math.floor(height * picture.rows));
  const lowest = row * picture.channels_per_row;
  const channels = span('channel', lowest, Math.min(lowest + picture.channels_per_row, picture.channels));
  const single = picture.step === 1 && picture.channels_per_row === 1;
  const marks = MARK_NAMES.flatMap((name, mark) => {
    const share = picture.share(column, row, mark);
    return share === 0 ? [] : single ? name : `${name}: about ${percent(share)}`;
  });
  const listens = picture.misheard
    .filter(([at, [channel]]) => at === column && Math.floor(channel / picture.channels_per_row) === row)
    .map(([, [, node, ideal, heard]]) => `node ${node} heard ${heard}, not ${ideal}`);
  return [`${slotsOf(picture, column)}, ${channels}`, ...(marks.length > 0 ? marks : ['idle']), ...listens].join('\n');
}

function aboutSpectrum(picture, column, height, centre) {
  const sampled = picture.sampledColumn(column);
  if (sampled === null) return null;
  const power = picture.power(sampled, Math.min(picture.bins - 1, Math.floor(height * picture.bins)));
  const megahertz = (centre + (height - 0.5) * picture.sample_rate) / 1e6;
  return `${picture.step > 1 ? 'one of ' : ''}${slotsOf(picture, sampled)}\n${megahertz.toFixed(3)} MHz, ${power} dBFS`;
}

/** Describes `slot` at the height of the pointer's `event`, from the finest of `pictures` that has it. */
export function showTip(event, slot, pictures, centre) {
  const picture = pictures.findLast((picture) => picture.columnOf(slot) !== null);
  const about = { map: aboutCell, waterfall: aboutSpectrum }[event.target.id];
  const height = Math.max(0, 1 - event.offsetY / event.target.clientHeight);
  const text = picture && about?.(picture, picture.columnOf(slot), height, centre);
  const tip = $('tip');
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const plot = tip.parentNode.getBoundingClientRect();
  tip.style.left = `${Math.max(0, Math.min(event.clientX - plot.left + 14, plot.width - tip.offsetWidth))}px`;
  tip.style.top = `${event.clientY - plot.top + 16}px`;
}
