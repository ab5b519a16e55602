// Draws pictures on the canvases of the air panel. A view is the slots from `from` to `to`, which need not be whole.

import { exact, ticks } from './dom.js';
import { BEACON, COLLISION, INTERFERED, JAMMED, LISTENED, LOST, MARK_COLOURS, MESSAGE, MISHEARD, SENDS, colour } from './picture.js';

/** Pixels left of every plot, for its labels. */
export const GUTTER = 44;
/** From this many pixels a slot on, each cell is drawn as a shape. */
const ROOMY = 3;
const [WELL, MUTED, TEXT] = ['well', 'muted', 'text'].map(colour);

/** A cleared canvas at the screen's resolution, measured in CSS pixels. */
function surface(canvas, view) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext('2d');
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: '11px system-ui, sans-serif', fillStyle: MUTED, textAlign: 'right', textBaseline: 'middle' });
  const perSlot = (width - GUTTER) / (view.to - view.from);
  return { pen, width, height, perSlot, x: (slot) => GUTTER + (slot - view.from) * perSlot };
}

/** Darkens the plot, and keeps further drawing inside it. */
function enterWell({ pen, width, height }) {
  pen.beginPath();
  pen.roundRect(GUTTER, 0, width - GUTTER, height, 5);
  pen.clip();
  pen.fillStyle = WELL;
  pen.fillRect(GUTTER, 0, width, height);
}

/** The columns of `picture` that are in `view`, after clearing what a coarser picture drew there. */
function claim({ pen, x, height }, picture, view) {
  const [from, to] = [Math.max(view.from, picture.from), Math.min(view.to, picture.to)];
  if (from >= to) return [0, 0];
  pen.fillStyle = WELL;
  pen.fillRect(x(from), 0, x(to) - x(from), height);
  return [Math.floor((from - picture.from) / picture.step), Math.ceil((to - picture.from) / picture.step)];
}

function stretch({ pen, x, height, perSlot }, picture, image, first, last) {
  const [from, to] = [first, last].map((column) => Math.min(picture.to, picture.from + column * picture.step));
  pen.imageSmoothingEnabled = perSlot * picture.step * devicePixelRatio < 1;
  pen.drawImage(image, first, 0, last - first, image.height, x(from), 0, x(to) - x(from), height);
}

function drawCells({ pen, x, height, perSlot }, picture, first, last) {
  const lane = height / picture.rows;
  const [gapX, gapY] = [perSlot >= 5 ? 1 : 0, lane >= 6 ? 1 : 0];
  const speck = Math.min(4, perSlot * 0.33, lane * 0.4);
  const layer = (ink, width, tall, has, drop = 0) => {
    pen.beginPath();
    for (let column = first; column < last; column++) {
      for (let row = 0; row < picture.rows; row++) {
        if (!has((mark) => picture.share(column, row, mark) > 0)) continue;
        const [middleX, middleY] = [x(picture.from + column + 0.5), height - (row + 0.5) * lane];
        pen.roundRect(middleX - width / 2, middleY - tall / 2 + drop, width, tall, gapY * 1.5);
      }
    }
    pen.fillStyle = ink;
    pen.fill();
  };
  for (const mark of [JAMMED, MESSAGE, BEACON, COLLISION]) {
    layer(MARK_COLOURS[mark], perSlot - gapX, lane - gapY, (has) => has(mark));
  }
  const stripe = Math.max(1, lane / 5);
  layer(MARK_COLOURS[INTERFERED], perSlot - gapX, stripe, (has) => has(INTERFERED), (lane - gapY - stripe) / 2);
  layer(MARK_COLOURS[LOST], perSlot * 0.62, lane * 0.5, (has) => has(LOST));
  layer(MARK_COLOURS[LISTENED], speck, speck, (has) => has(LISTENED) && !SENDS.some(has));
  layer(WELL, speck, speck, (has) => has(LISTENED) && SENDS.some(has));
}

/** A triangle on each cell with a misheard listen, which is never too small to see. Close up, the cell has a frame too. */
function drawMisheard({ pen, x, height, perSlot }, picture, first, last, lanes = picture.rows) {
  const [lane, width] = [height / lanes, perSlot * picture.step];
  const isClose = lanes === picture.rows && picture.step === 1 && width >= 5 && lane >= 5;
  const size = Math.max(5, Math.min(9, lane / 2));
  const frames = new Path2D();
  pen.beginPath();
  for (const [column, row] of picture.misheardCells) {
    if (column < first || column >= last) continue;
    const [left, top] = [x(picture.from + column * picture.step), height - (Math.min(row, lanes - 1) + 1) * lane];
    if (isClose) frames.rect(left + 1, top + 1, width - 2, lane - 2);
    pen.moveTo(left + width / 2 - size / 2, top);
    pen.lineTo(left + width / 2 + size / 2, top);
    pen.lineTo(left + width / 2, top + size);
  }
  Object.assign(pen, { fillStyle: MARK_COLOURS[MISHEARD], strokeStyle: MARK_COLOURS[MISHEARD], lineWidth: 2 });
  pen.fill();
  pen.stroke(frames);
}

/** `pictures` go from coarse to fine. */
export function drawMap(canvas, view, pictures, channels) {
  const on = surface(canvas, view);
  for (const channel of ticks(0, channels - 1, on.height / 20)) {
    const y = on.height * (1 - (channel + 0.5) / channels);
    on.pen.fillText(channels > 1000 ? channel : `ch ${channel}`, GUTTER - 6, Math.min(on.height - 6, Math.max(6, y)));
  }
  enterWell(on);
  for (const picture of pictures) {
    const [first, last] = claim(on, picture, view);
    if (first === last) continue;
    if (picture.step === 1 && on.perSlot >= ROOMY) drawCells(on, picture, first, last);
    else stretch(on, picture, picture.map(canvas.height), first, last);
    drawMisheard(on, picture, first, last);
  }
}

export function drawWaterfall(canvas, view, pictures, centre) {
  const on = surface(canvas, view);
  const sampled = pictures.filter((picture) => picture.sampledEvery);
  const rate = sampled[0]?.sample_rate;
  if (rate) {
    for (const hertz of ticks(centre - rate * 0.44, centre + rate * 0.36, 4)) {
      on.pen.fillText(Number((hertz / 1e6).toFixed(4)), GUTTER - 6, on.height * (0.5 - (hertz - centre) / rate));
    }
    on.pen.fillText('MHz', GUTTER - 6, 6);
  }
  enterWell(on);
  if (!rate && pictures.length > 0) {
    Object.assign(on.pen, { fillStyle: MUTED, textAlign: 'center' });
    on.pen.fillText('No samples were kept of these slots.', (on.width + GUTTER) / 2, on.height / 2);
  }
  for (const picture of sampled) {
    const [first, last] = claim(on, picture, view);
    if (first < last) stretch(on, picture, picture.waterfall(sampled[0].levels), first, last);
  }
}

export function drawRuler(canvas, view) {
  const { pen, x, width } = surface(canvas, view);
  pen.fillText('slot', GUTTER - 6, 12);
  pen.textAlign = 'center';
  const label = pen.measureText(exact(view.to)).width;
  for (const slot of ticks(view.from, view.to, (width - GUTTER) / (label + 40))) {
    const at = x(slot + 0.5);
    if (at > width) continue;
    const half = pen.measureText(exact(slot)).width / 2;
    pen.fillRect(at - 0.5, 0, 1, 4);
    pen.fillText(exact(slot), Math.min(width - half, Math.max(GUTTER + half, at)), 12);
  }
}

/** The whole trial, with a frame around `view`. */
export function drawStrip(canvas, view, overview, slots) {
  const on = surface(canvas, { from: 0, to: slots });
  const { pen, x, width, height } = on;
  pen.fillText('all', GUTTER - 6, height / 2);
  enterWell(on);
  if (!overview?.columns) return;
  stretch(on, overview, overview.map(canvas.height, 1), 0, overview.columns);
  drawMisheard(on, overview, 0, overview.columns, 1);
  const left = Math.min(width - 4, x(view.from));
  const right = Math.max(left + 4, x(Math.min(slots, view.to)));
  pen.fillStyle = `${WELL}a0`;
  pen.fillRect(0, 0, left, height);
  pen.fillRect(right, 0, width, height);
  Object.assign(pen, { strokeStyle: TEXT, lineWidth: 1 });
  pen.beginPath();
  pen.roundRect(left + 0.5, 0.5, right - left - 1, height - 1, 4);
  pen.stroke();
}
