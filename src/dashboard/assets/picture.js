// A picture of some slots, as picture/wire.rs encodes it, and its bitmaps.

export const [MESSAGE, BEACON, COLLISION, LOST, LISTENED, JAMMED, MISHEARD, INTERFERED] = [0, 1, 2, 3, 4, 5, 6, 7];
/** What a send comes to. A channel has at most one of these in a slot. */
export const SENDS = [MESSAGE, BEACON, COLLISION, LOST];
const SHARES = Array.from({ length: 256 }, (_, byte) => (byte === 0 ? 0 : 2 ** ((byte - 255) / 12)));

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();
export const MARK_COLOURS = ['message', 'beacon', 'collision', 'lost', 'listened', 'jammed', 'misheard', 'interfered'].map(colour);

const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const blend = (from, to, share) => from.map((value, index) => value + (to[index] - value) * share);
/** A pixel as little-endian ImageData holds it. */
const pixel = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;

const WELL = rgb(colour('well'));
const INKS = MARK_COLOURS.map(rgb);
/** Dark to bright, with lightness rising all the way, so that it reads without colour vision. */
const HEAT_STOPS = ['#070a14', '#1b1145', '#56157e', '#9c2e7f', '#de4968', '#fb8d62', '#fcf3b4'].map(rgb);
const HEAT = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (HEAT_STOPS.length - 1);
  return pixel(blend(HEAT_STOPS[Math.floor(place)], HEAT_STOPS[Math.floor(place) + 1], place % 1));
});

function bitmap(width, height, paint) {
  const canvas = new OffscreenCanvas(width, height);
  const image = new ImageData(width, height);
  paint(new Uint32Array(image.data.buffer));
  canvas.getContext('2d').putImageData(image, 0, 0);
  return canvas;
}

export class Picture {
  // An overview that an earlier release stored has neither of these in its header.
  marks = MISHEARD;
  misheard = [];
  #cells;
  #spectra;
  #bitmaps = new Map();

  constructor(buffer) {
    const end = 4 + new DataView(buffer).getUint32(0, true);
    Object.assign(this, JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, end - 4))));
    this.#cells = new Uint8Array(buffer, end, this.columns * this.rows * this.marks);
    this.#spectra = new Uint8Array(buffer, end + this.#cells.length);
    const sampled = Array.from({ length: this.columns }).filter((_, column) => this.#spectra[column * this.bins]);
    /** Columns for each one that has samples; 0 if none has. */
    this.sampledEvery = sampled.length && this.columns / sampled.length;
  }

  /** The column that holds `slot`, if any does. */
  columnOf(slot) {
    return slot >= this.from && slot < this.to ? Math.floor((slot - this.from) / this.step) : null;
  }

  /** How many cells a column has on the map, or on the waterfall. */
  rowsOn(canvas) {
    return canvas.id === 'map' ? this.rows : this.bins / 4;
  }

  /** The share of a cell's channel-slots that have `mark`. */
  share(column, row, mark) {
    return mark < this.marks ? SHARES[this.#cells[(column * this.rows + row) * this.marks + mark]] : 0;
  }

  /** The column and the row of each cell with a misheard listen. */
  get misheardCells() {
    return this.#cached('misheard', () => {
      const cells = Array.from({ length: this.columns * this.rows }, (_, cell) => [Math.floor(cell / this.rows), cell % this.rows]);
      return cells.filter(([column, row]) => this.share(column, row, MISHEARD) > 0);
    });
  }

  /** The column whose samples stand for `column`: itself, or one shortly before. */
  sampledColumn(column) {
    for (let source = column; source >= 0 && source > column - 2 * this.sampledEvery; source--) {
      if (this.#spectra[source * this.bins]) return source;
    }
    return null;
  }

  /** In dB of full scale. */
  power(column, bin) {
    return this.#spectra[column * this.bins + bin] / 2 - 110;
  }

  /** The bytes of power that the darkest and the brightest colour stand for. */
  get levels() {
    return this.#cached('levels', () => {
      const counts = new Uint32Array(256);
      for (const byte of this.#spectra) counts[byte]++;
      let left = (this.#spectra.length - counts[0]) * 0.05;
      const floor = counts.findIndex((count, byte) => byte > 0 && (left -= count) < 0);
      return [floor, Math.max(floor + 40, counts.findLastIndex((count) => count > 0))];
    });
  }

  #cached(key, make) {
    if (!this.#bitmaps.has(key)) this.#bitmaps.set(key, make());
    return this.#bitmaps.get(key);
  }

  /** Each mark's share for each column of each of `lanes`, over which the rows are averaged. */
  #sharesIn(lanes) {
    const { marks } = this;
    const shares = new Float32Array(this.columns * lanes * marks);
    const merged = this.rows / lanes;
    this.#cells.forEach((byte, at) => {
      if (byte) shares[Math.floor(at / marks / merged) * marks + (at % marks)] += SHARES[byte] / merged;
    });
    return shares;
  }

  /**
   * A pixel for each column, in a lane for each row or in one for all. Jamming tints a cell, and interference
   * a stripe at its foot. Its sends are a bar whose height follows their share, and which fades where that is less than a pixel.
   */
  map(height, lanes = this.rows) {
    const { columns, marks } = this;
    const lane = Math.max(1, Math.round(height / lanes));
    const [tinted, room] = lane < 6 ? [lane, lane] : [lane - 1, Math.round(lane * 0.8)];
    return this.#cached(`map ${lanes} ${lane}`, () => bitmap(columns, lanes * lane, (pixels) => {
      const shares = this.#sharesIn(lanes);
      const sent = Array.from({ length: columns * lanes }, (_, cell) =>
        SENDS.reduce((sum, mark) => sum + shares[cell * marks + mark], 0));
      const busiest = sent.reduce((most, share) => Math.max(most, share), 0);
      sent.forEach((all, cell) => {
        const corner = (lanes - 1 - (cell % lanes)) * lane * columns + Math.floor(cell / lanes);
        const fill = (from, to, ink) => {
          for (let y = Math.round(from); y < Math.round(to); y++) pixels[corner + y * columns] = ink;
        };
        const ground = blend(WELL, INKS[JAMMED], shares[cell * marks + JAMMED] ** 0.7);
        fill(0, tinted, pixel(ground));
        const interfered = marks > INTERFERED ? shares[cell * marks + INTERFERED] : 0;
        if (interfered > 0) fill(tinted - Math.max(1, lane / 6), tinted, pixel(blend(ground, INKS[INTERFERED], interfered ** 0.7)));
        if (all === 0) return;
        const exact = room * (all / busiest) ** 0.6;
        const bar = Math.max(1, Math.round(exact));
        let y = Math.floor((lane - bar) / 2);
        for (const mark of SENDS) {
          const end = y + (bar * shares[cell * marks + mark]) / all;
          if (end > y) fill(y, end, pixel(blend(ground, INKS[mark], Math.min(1, exact + 0.15))));
          y = end;
        }
      });
    }));
  }

  /** A pixel for each column and bin, highest frequency on top. */
  waterfall([floor, ceiling]) {
    const { columns, bins } = this;
    return this.#cached(`waterfall ${floor} ${ceiling}`, () => bitmap(columns, bins, (pixels) => {
      const heat = SHARES.map((_, byte) =>
        HEAT[Math.min(255, Math.max(0, Math.round((255 * (byte - floor)) / (ceiling - floor))))]);
      for (let column = 0; column < columns; column++) {
        const source = this.sampledColumn(column);
        for (let bin = 0; source !== null && bin < bins; bin++) {
          pixels[(bins - 1 - bin) * columns + column] = heat[this.#spectra[source * bins + bin]];
        }
      }
    }));
  }
}
