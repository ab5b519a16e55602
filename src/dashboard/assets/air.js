// The air panel: which slots are in view, which cell is pointed at, and fetching their pictures.
//
// An overview of the whole trial is always at hand, so every gesture is drawn at once. A finer picture of the slots
// in view is laid over it when it arrives.

import { call } from './api.js';
import { $, dotted, exact, plural, say, update } from './dom.js';
import { GUTTER, drawMap, drawRuler, drawStrip, drawWaterfall } from './draw.js';
import { listen } from './gestures.js';
import { Picture } from './picture.js';
import { showTip } from './tip.js';

const FEWEST_SLOTS = 12;
const PIXELS_PER_LIVE_SLOT = 9;
/** Milliseconds: between overviews of a running trial, of calm before a detail is fetched, and before a retry. */
const [OVERVIEW_EVERY, SETTLE, RETRY] = [700, 90, 3000];

const fetchPicture = (path, query, signal) =>
  call(`${path}/picture${query}`, { signal }, async (response) => (response.status === 204 ? null : new Picture(await response.arrayBuffer())));

export class AirView {
  /** 'whole', 'follow' for the newest slots, or 'free'. */
  mode = 'whole';
  overview = null;
  #detail = null;
  #view = { from: 0, to: 1 };
  #key = null;
  #path = null;
  /** The `path` and the `overview` of the trial that is about to be shown. */
  #prepared = null;
  /** Whether any trial of this experiment had a waterfall. It then keeps its room, so that the page does not jump. */
  #hasWaterfall = false;
  /** What the tip describes: a `canvas`, a `height` on it, and either a `slot` or the mouse's place `across` the view. */
  #spot = null;
  /** The `slot` and `row` from which a misheard listen is looked for, while that waits for a finer picture. */
  #sought = null;
  #trial = null;
  /** For 'overview' and 'detail': the last request's query, time and controller, and whether it is under way. */
  #requests = {};
  #fault = null;
  #frame = null;
  #settling = null;
  #overviewArrived;

  constructor(overviewArrived) {
    this.#overviewArrived = overviewArrived;
    listen(this);
    new ResizeObserver(() => this.#redraw()).observe($('map'));
  }

  /** Whether the user has zoomed in or chosen a cell. */
  get isInUse() {
    return this.mode === 'free' || this.#spot?.slot !== undefined;
  }

  /** Fetches the overview of the trial under `path`, for `show` to begin with. Says whether there is one. */
  async prepare(path) {
    this.#prepared = { path, overview: await fetchPicture(path, '', AbortSignal.timeout(RETRY)).catch(() => null) };
    return this.#prepared.overview?.columns > 0;
  }

  /** Shows `trial` of the experiment with this `key`. Its pictures are under `path`. Called with each news of it. */
  show(key, path, trial) {
    const before = this.#trial;
    // A trial starts again from slot 0 if its coordinator or a daemon was lost.
    const hasRestarted = trial.phase !== 'finished' && (before?.phase === 'finished' || (trial.result?.slots ?? 0) < before?.result?.slots);
    const fresh = key !== this.#key || path !== this.#path || hasRestarted || (trial.phase === 'finished' && trial.result.slots < before.result?.slots);
    this.#hasWaterfall &&= key === this.#key;
    [this.#key, this.#path, this.#trial] = [key, path, trial];
    if (fresh || trial.phase !== before.phase) {
      Object.keys(this.#requests).forEach((kind) => this.#forget(kind));
      this.#fault = null;
    }
    if (fresh) {
      this.overview = this.#prepared?.path === path ? this.#prepared.overview : null;
      this.#detail = this.#prepared = this.#sought = null;
      this.#spot = null;
      $('tip').hidden = $('cursor').hidden = true;
    }
    if (fresh || (trial.watchable !== before.watchable && this.mode !== 'free')) {
      this.setMode(trial.watchable ? 'follow' : 'whole');
    } else {
      this.#fetch();
      this.#redraw();
    }
  }

  setMode(mode) {
    this.mode = mode;
    if (this.#spot?.slot !== undefined) this.#spot = null;
    const span = mode === 'follow' ? this.#closeSpan : this.#slots;
    this.#place(this.#slots - span, span);
    this.#fetch();
  }

  /** Moves by `share` of the view. */
  pan(share) {
    if (this.mode !== 'whole') this.#move(this.#view.from + share * this.#span, this.#span);
  }

  /** Widens the view by `factor`, around the point `across` it, or else around the chosen cell or the middle. */
  zoom(factor, across = this.#isInView(this.#spot?.slot) ? (this.#spot.slot + 0.5 - this.#view.from) / this.#span : 0.5) {
    const span = Math.max(FEWEST_SLOTS, this.#span * factor);
    if (span >= this.#slots) this.setMode('whole');
    else this.#move(this.#view.from + across * (this.#span - span), span);
  }

  /** Centres the view on the point `across` the whole trial. */
  jump(across) {
    const span = this.mode === 'whole' ? Math.max(this.#closeSpan, this.#slots / 16) : this.#span;
    if (span < this.#slots) this.#move(across * this.#slots - span / 2, span);
  }

  /** A mouse describes whatever passes under it. A tap `isFixed` to its slot. */
  point(canvas, across, height, isFixed) {
    this.#spot = { canvas, height, across };
    if (isFixed) this.#spot = { canvas, height, slot: this.#spotSlot };
    this.#showTip();
  }

  forgetSpot() {
    this.#spot = this.#sought = null;
    this.#showTip();
  }

  /** Moves the chosen cell of `canvas`, and the view with it. The first step chooses one in the middle. */
  step(canvas, right, up) {
    const isChosen = this.#spot?.canvas === canvas && this.#isInView(this.#spotSlot);
    const from = isChosen ? this.#spotSlot : Math.floor((this.#view.from + Math.min(this.#view.to, this.#slots)) / 2);
    const picture = this.#finestAt(from);
    if (!picture) return;
    const rows = picture.rowsOn(canvas);
    const row = Math.max(0, Math.min(rows - 1, isChosen ? Math.floor(this.#spot.height * rows) + up : 0));
    const slot = Math.max(0, Math.min(this.#slots - 1, from + (isChosen ? right * picture.step : 0)));
    this.#spot = { canvas, slot, height: (row + 0.5) / rows };
    if (!this.#isInView(slot)) this.#move(slot - this.#span / 2, this.#span);
    else if (this.mode === 'follow') this.#move(this.#view.from, this.#span);
    this.#redraw();
  }

  /** Chooses the next cell with a misheard listen, and zooms in until it is a single slot. */
  seekMisheard() {
    if (!this.overview) return;
    const { slot, height } = this.#spot?.slot === undefined ? { slot: 0, height: -1 } : this.#spot;
    this.#sought = { slot, row: Math.floor(height * this.overview.rows) + 1 };
    this.#seek();
  }

  #seek() {
    let { slot, row } = this.#sought;
    this.#sought = null;
    for (let hasWrapped = false; ;) {
      const picture = this.#finestAt(slot);
      if (!picture && hasWrapped) return;
      const first = picture?.columnOf(slot);
      const cell = picture?.misheardCells.find(([column, at]) => column > first || (column === first && (picture.step > 1 || at >= row)));
      if (!cell) {
        [slot, row, hasWrapped] = [picture?.to ?? 0, 0, hasWrapped || !picture];
        continue;
      }
      const start = picture.from + cell[0] * picture.step;
      if (start > slot) [slot, row] = [start, 0];
      this.#spot = { canvas: $('map'), slot, height: (cell[1] + 0.5) / picture.rows };
      if (picture.step > 1) this.#sought = { slot, row };
      const span = Math.min(this.#slots, Math.max(this.#closeSpan, 2 * picture.step));
      return this.#move(slot - span / 2, span);
    }
  }

  #isInView(slot) {
    return slot >= Math.floor(this.#view.from) && slot < this.#view.to;
  }

  #finestAt(slot) {
    return this.#pictures.findLast((picture) => picture.columnOf(slot) !== null);
  }

  get #spotSlot() {
    const { slot, across } = this.#spot ?? {};
    return slot ?? (across >= 0 ? Math.floor(this.#view.from + across * this.#span) : -1);
  }

  #showTip() {
    const slot = this.#spotSlot;
    const spot = { ...this.#spot, slot, isFixed: this.#spot?.slot !== undefined };
    showTip(spot, this.#isInView(slot) && this.#finestAt(slot), this.#view, this.#trial?.settings.phy.center_frequency);
  }

  get #running() {
    return this.#trial.phase === 'running';
  }

  get #slots() {
    const pictured = Math.max(this.overview?.to ?? 0, this.#detail?.to ?? 0);
    return Math.max(1, this.#running && pictured ? pictured : (this.#trial.result?.slots ?? 0));
  }

  get #span() {
    return this.#view.to - this.#view.from;
  }

  get #closeSpan() {
    return Math.max(FEWEST_SLOTS, Math.round(($('map').clientWidth - GUTTER) / PIXELS_PER_LIVE_SLOT));
  }

  /** From coarse to fine. A detail that was left behind by zooming out would only be a speck of another look. */
  get #pictures() {
    const detail = this.mode !== 'whole' && this.#detail?.to - this.#detail?.from > this.#span / 8 && this.#detail;
    return [this.overview, detail].filter((picture) => picture?.columns > 0);
  }

  #place(from, span) {
    from = Math.max(0, Math.min(from, this.#slots - span));
    this.#view = { from, to: from + span };
    this.#redraw();
  }

  #move(from, span) {
    this.mode = 'free';
    this.#place(from, span);
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      this.#settling = null;
      this.#fetch();
    }, SETTLE);
  }

  #fetch() {
    if (!this.#trial.result) return;
    this.#request('overview', '', this.#running ? OVERVIEW_EVERY : Infinity);
    if (this.mode === 'whole') return this.#forget('detail');
    if (this.#settling) return;
    if (this.mode === 'follow') return this.#request('detail', `?latest=${2 * Math.ceil(this.#span)}`, 0);
    // Round bounds with a margin, so that a small pan or zoom needs no new picture.
    const grain = 2 ** Math.max(5, Math.ceil(Math.log2(this.#span / 4)));
    const from = Math.max(0, Math.floor(this.#view.from / grain) - 1) * grain;
    const to = from + 8 * grain;
    const growing = this.#running && to > (this.#detail?.to ?? 0);
    this.#request('detail', `?from=${from}&to=${to}`, growing ? OVERVIEW_EVERY : Infinity);
  }

  #forget(kind) {
    this.#requests[kind]?.controller.abort();
    delete this.#requests[kind];
  }

  /** Fetches a picture, unless the same one is under way or was asked for less than `every` milliseconds ago. */
  async #request(kind, query, every) {
    const last = this.#requests[kind];
    const isRecent = performance.now() - last?.time < (last?.failed ? RETRY : every);
    if (last?.query === query && (last.pending || isRecent)) return;
    this.#forget(kind);
    const request = { query, time: performance.now(), controller: new AbortController(), pending: true };
    this.#requests[kind] = request;
    try {
      const picture = await fetchPicture(this.#path, query, request.controller.signal);
      if (request.controller.signal.aborted) return;
      this.#fault = null;
      if (kind === 'detail') this.#detail = picture;
      else this.overview = picture ?? this.overview;
      if (kind === 'overview') this.#overviewArrived();
      else if (this.#sought && picture) queueMicrotask(() => this.#sought && this.#seek());
    } catch (error) {
      if (request.controller.signal.aborted) return;
      this.#fault = error.message;
      request.failed = !error.status || error.status === 503;
    }
    request.pending = false;
    this.#redraw();
  }

  #redraw() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      if (this.#trial && $('map').clientWidth > 0) this.#draw();
    });
  }

  #draw() {
    if (this.mode === 'whole') this.#view = { from: 0, to: this.#slots };
    if (this.mode === 'free' && this.#view.from >= this.#slots) this.setMode('whole');
    if (this.mode === 'follow') {
      // Glides to the newest slots, which arrive in steps.
      const behind = Math.max(this.#slots, this.#span) - this.#view.to;
      const glides = Math.abs(behind) < this.#span && !matchMedia('(prefers-reduced-motion)').matches;
      if (Math.abs(behind) > 0.05) this.#place(this.#view.from + behind * (glides ? 0.15 : 1), this.#span);
    }
    const { network, phy, interference } = this.#trial.settings;
    const pictures = this.#pictures;
    const sampled = (this.#hasWaterfall ||= pictures.some((picture) => picture.sample_rate));
    $('waterfall').hidden = !sampled;
    $('interference-legend').hidden = !interference.busy && !interference.trace_file;
    $('map').classList.toggle('tall', network.channels > 16 && !sampled);
    drawMap($('map'), this.#view, pictures, network.channels);
    if (sampled) drawWaterfall($('waterfall'), this.#view, pictures, phy.center_frequency);
    drawRuler($('ruler'), this.#view);
    drawStrip($('strip'), this.#view, this.overview, this.#slots);
    this.#describe(pictures.at(-1));
    this.#showTip();
  }

  #describe(finest) {
    const { phase, result } = this.#trial;
    const absent = { waiting: 'This trial has not started.', skipped: 'This trial was not run.' }[phase];
    const slow = !this.#running && Object.values(this.#requests).some(({ pending }) => pending);
    const note = result ? this.#fault || (slow && 'Drawing…') : (absent ?? 'The map appears when this trial ends.');
    say($('air-note'), note || null);
    $('air-note').classList.toggle('late', note === 'Drawing…');
    $('misheard').hidden = !(this.overview?.misheardCells.length > 0);
    $('follow').hidden = !this.#trial.watchable;
    $('follow').ariaPressed = this.mode === 'follow';
    $('whole').ariaPressed = this.mode === 'whole';
    const last = Math.min(Math.ceil(this.#view.to), this.#slots) - 1;
    const every = finest && Math.round(finest.step * finest.sampledEvery);
    update($('scale'), !finest ? '\u00a0' : dotted(
      `Slots ${exact(Math.floor(this.#view.from))}–${exact(last)}`,
      `${plural(finest.step, 'slot')} to a column`,
      finest.channels_per_row > 1 && `${finest.channels_per_row} channels to a row`,
      every > 1 && `the waterfall samples one slot in ${exact(every)}`,
    ));
  }
}
