// What is in the cell that is pointed at, in words.

import { $, exact, percent } from './dom.js';
import { GUTTER } from './draw.js';

const MARK_NAMES = ['message', 'beacon', 'collision', 'sent into jamming', 'listening', 'jammed', 'misheard', 'interference'];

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

/** Describes `slot` at a `height` from 0 to 1 on `canvas`, from `picture`. Without a `picture`, it hides the tip. */
export function showTip({ canvas, slot, height, isFixed }, picture, view, centre) {
  const [tip, cursor] = [$('tip'), $('cursor')];
  const about = { map: aboutCell, waterfall: aboutSpectrum }[canvas?.id];
  const text = picture && about?.(picture, picture.columnOf(slot), height, centre);
  tip.hidden = cursor.hidden = !text;
  tip.ariaLive = isFixed ? 'polite' : 'off';
  if (tip.textContent !== (text || '')) tip.textContent = text || '';
  if (!text) return;
  const [rows, perSlot] = [picture.rowsOn(canvas), (canvas.clientWidth - GUTTER) / (view.to - view.from)];
  const [width, tall] = [perSlot * picture.step, canvas.clientHeight / rows];
  const left = GUTTER + (picture.from + picture.columnOf(slot) * picture.step - view.from) * perSlot;
  const top = canvas.offsetTop + (rows - 1 - Math.min(rows - 1, Math.floor(height * rows))) * tall;
  Object.assign(cursor.style, { left: `${left}px`, top: `${top}px`, width: `${Math.min(width, canvas.clientWidth - left)}px`, height: `${tall}px` });
  const fitsRight = left + width + 14 + tip.offsetWidth <= canvas.clientWidth;
  tip.style.left = `${fitsRight ? left + width + 14 : Math.max(0, left - 14 - tip.offsetWidth)}px`;
  tip.style.top = `${top + tall + 12}px`;
}
