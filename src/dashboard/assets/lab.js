// The side column: the queue and the radios.

import { $, dotted, duration, exact, html, plural, update } from './dom.js';
import { walkByArrows } from './focus.js';
import { isUnconfirmed } from './stop.js';

/** Ids start again if a coordinator keeps no data. */
export const keyOf = ({ id, submitted }) => `${id} ${submitted}`;
export const nameOf = (experiment) => experiment.name || `Experiment ${experiment.id}`;
export const isUnfinished = ({ state }) => state === 'queued' || state === 'running';

function moment(text) {
  const date = new Date(text);
  const day = date.toDateString() === new Date().toDateString() ? {} : { month: 'short', day: 'numeric' };
  return date.toLocaleString(undefined, { ...day, hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });
}

/** An aborted trial is no failed broadcast, and so counts apart. */
export function outcomesOf({ trials_done: done, successes, aborted }) {
  return dotted(done > aborted && `${exact(successes)} of ${exact(done - aborted)} succeeded`, aborted > 0 && `${exact(aborted)} aborted`);
}

/** The state that an experiment takes its colour from. Being done is good only if every trial succeeded. */
export const toneOf = ({ state, successes, trials_done: done }) => (state === 'done' && successes < done ? 'flawed' : state);

const head = (name, state) => [html('i', { class: 'dot' }), html('b', {}, name), html('span', { class: 'state' }, state)];

function course(status) {
  const { state, position, expected_start, trials, trials_done, finished, running } = status;
  if (state === 'queued') {
    return dotted(position && `place ${position}`, expected_start && `starts about ${moment(expected_start)}`);
  }
  if (state !== 'running') return dotted(outcomesOf(status), finished && moment(finished));
  if (trials === 1 && running.length > 0) return `${running[0].informed}/${running[0].nodes} informed`;
  return `${exact(trials_done)} of ${plural(trials, 'trial')}`;
}

export function showQueue({ lab, experiments, more, search }, selected, isStale) {
  const entries = experiments.map((status) => {
    const { id, state, backend, trials, trials_done, owner } = status;
    const isUnknown = isStale && isUnfinished(status);
    const attributes = { class: 'entry', 'data-state': isUnknown ? 'unknown' : toneOf(status), href: `#${id}` };
    return html('li', { 'data-key': id }, html(
      'a',
      { ...attributes, 'aria-current': id === selected ? 'true' : null },
      ...head(nameOf(status), isUnknown ? 'unknown' : state),
      html('small', {}, dotted(`#${id}`, owner, backend, course(status))),
      state === 'running' && trials > 1 && html('progress', { value: trials_done, max: trials, 'aria-hidden': 'true' }),
    ));
  });
  const found = `${more ? 'over ' : ''}${exact(entries.length)} found`;
  const none = html('li', { class: 'muted' }, search ? `No experiment matches “${search}”.` : 'Nothing is queued.');
  update($('queue-count'), isStale ? 'out of date' : search ? found : `${lab.running} running · ${lab.queued} waiting`);
  update($('queue'), ...(entries.length > 0 ? entries : [none]));
  $('more').hidden = !more;
}

const CLOCKS = { pps: 'PPS clock', gpsdo: 'GPS clock', air: 'clock from the air', host: 'host clock' };

function quality({ timing_seconds, carrier_hz }) {
  const timing = timing_seconds !== null && `±${duration(timing_seconds)}`;
  return html('small', {}, dotted(timing, `±${exact(carrier_hz)} Hz from its peers`));
}

export function showRadios({ lab: { daemons }, clocks, lost }, isStale) {
  const stateOf = ({ name, state }) => (isUnconfirmed(name) ? 'unconfirmed' : isStale ? 'unknown' : state);
  const entries = daemons.map((daemon) => {
    const { name, kind, role, reason, medium, url, clock, may_transmit } = daemon;
    const isMeasured = Object.hasOwn(clocks, name);
    const summary = html(
      'summary',
      { class: 'entry', 'data-state': stateOf(daemon) },
      ...head(name, stateOf(daemon)),
      html('small', {}, dotted(kind, role, clock ? (CLOCKS[clock] ?? clock) : 'virtual clock')),
      isMeasured && quality(clocks[name]),
      !may_transmit && html('small', {}, 'its config does not let it transmit'),
      (lost.includes(name) || isUnconfirmed(name)) && html('small', { class: 'error' }, 'may still be transmitting'),
      reason && html('small', {}, reason),
    );
    const figures = isMeasured ? ' The ± figures are the RMS timing error and carrier offset of the frames that it heard in its last trial.' : '';
    return html('li', { 'data-key': name }, html('details', {}, summary, html('p', {}, `It is at ${url}, on the medium ${medium}.${figures}`)));
  });
  const healthy = daemons.map(stateOf).filter((state) => state === 'ready' || state === 'busy').length;
  const none = html('li', { class: 'muted' }, 'No daemon has registered. Simulations need none.');
  update($('radio-count'), isStale ? 'out of date' : daemons.length > 0 ? `${healthy} of ${daemons.length} healthy` : '');
  update($('radios'), ...(entries.length > 0 ? entries : [none]));
}

// The column comes before the experiment where it stands beside it, so that Tab goes in the order of the screen.
const narrow = matchMedia('(max-width: 1050px)');
const arrange = () => $('main')[narrow.matches ? 'after' : 'before']($('lab'));
narrow.onchange = arrange;
arrange();
walkByArrows($('queue'), 'li');
