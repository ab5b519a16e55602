// The air panel: which slots are in view, and fetching their pictures.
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

export class AirView {
  /** 'whole', 'follow' for the newest slots, or 'free'. */
  mode = 'whole';
  overview = null;
  #detail = null;
  #view = { from: 0, to: 1 };
  #path = null;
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

  /** Shows `trial`, whose pictures are under `path`. Called with each news of it. */
  show(path, trial) {
    const before = this.#trial;
    const fresh = path !== this.#path || (before.phase === 'finished') > (trial.phase === 'finished');
    [this.#path, this.#trial] = [path, trial];
    if (fresh || trial.phase !== before.phase) {
      Object.keys(this.#requests).forEach((kind) => this.#forget(kind));
      this.#fault = null;
    }
    if (fresh) [this.overview, this.#detail] = [null, null];
    if (fresh || (trial.watchable !== before.watchable && this.mode !== 'free')) {
      this.setMode(trial.watchable ? 'follow' : 'whole');
    } else {
      this.#fetch();
      this.#redraw();
    }
  }

  setMode(mode) {
    this.mode = mode;
    const span = mode === 'follow' ? this.#closeSpan : this.#slots;
    this.#place(this.#slots - span, span);
    this.#fetch();
  }

  /** Moves by `share` of the view. */
  pan(share) {
    if (this.mode !== 'whole') this.#move(this.#view.from + share * this.#span, this.#span);
  }

  /** Widens the view by `factor`, around the point `across` it. */
  zoom(factor, across) {
    const span = Math.max(FEWEST_SLOTS, this.#span * factor);
    if (span >= this.#slots) this.setMode('whole');
    else this.#move(this.#view.from + across * (this.#span - span), span);
  }

  /** Centres the view on the point `across` the whole trial. */
  jump(across) {
    const span = this.mode === 'whole' ? Math.max(this.#closeSpan, this.#slots / 16) : this.#span;
    if (span < this.#slots) this.#move(across * this.#slots - span / 2, span);
  }

  point(event, across) {
    const slot = across < 0 ? -1 : Math.floor(this.#view.from + across * this.#span);
    showTip(event, slot, this.#pictures, this.#trial.settings.phy.center_frequency);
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
    $('tip').hidden = true;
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
      const response = await call(`${this.#path}/picture${query}`, { signal: request.controller.signal });
      const picture = response.status === 204 ? null : new Picture(await response.arrayBuffer());
      if (request.controller.signal.aborted) return;
      this.#fault = null;
      if (kind === 'detail') this.#detail = picture;
      else this.overview = picture ?? this.overview;
      if (kind === 'overview') this.#overviewArrived();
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
      if (this.#trial) this.#draw();
    });
  }

  #draw() {
    if (this.mode === 'whole') this.#view = { from: 0, to: this.#slots };
    if (this.mode === 'follow') {
      // Glides to the newest slots, which arrive in steps.
      const behind = Math.max(this.#slots, this.#span) - this.#view.to;
      const glides = Math.abs(behind) < this.#span && !matchMedia('(prefers-reduced-motion)').matches;
      if (Math.abs(behind) > 0.05) this.#place(this.#view.from + behind * (glides ? 0.15 : 1), this.#span);
    }
    const { network, phy, interference } = this.#trial.settings;
    const pictures = this.#pictures;
    const sampled = pictures.some((picture) => picture.sample_rate);
    $('waterfall').hidden = !sampled;
    $('interference-legend').hidden = !interference.busy && !interference.trace_file;
    $('map').classList.toggle('tall', network.channels > 16 && !sampled);
    drawMap($('map'), this.#view, pictures, network.channels);
    if (sampled) drawWaterfall($('waterfall'), this.#view, pictures, phy.center_frequency);
    drawRuler($('ruler'), this.#view);
    drawStrip($('strip'), this.#view, this.overview, this.#slots);
    this.#describe(pictures.at(-1));
  }

  #describe(finest) {
    const { phase, result } = this.#trial;
    const absent = { waiting: 'This trial has not started.', skipped: 'This trial was not run.' }[phase];
    const slow = !this.#running && Object.values(this.#requests).some(({ pending }) => pending);
    const note = result ? this.#fault || (slow && 'Drawing…') : (absent ?? 'The map appears when this trial ends.');
    say($('air-note'), note || null);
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
      'scroll or pinch to zoom, drag to pan',
    ));
  }
}
