// The side column: the queue and the radios.

import { $, dotted, duration, exact, html, plural, update } from './dom.js';

export const nameOf = (experiment) => experiment.name || `Experiment ${experiment.id}`;

function moment(text) {
  const date = new Date(text);
  const day = date.toDateString() === new Date().toDateString() ? {} : { month: 'short', day: 'numeric' };
  return date.toLocaleString(undefined, { ...day, hour: '2-digit', minute: '2-digit', hourCycle: 'h23' });
}

function entry(tag, attributes, name, state, ...below) {
  const head = [html('i', { class: 'dot' }), html('b', { title: name }, name), html('span', { class: 'state' }, state)];
  return html('li', {}, html(tag, { class: 'entry', 'data-state': state, ...attributes }, ...head, ...below));
}

function course({ state, position, expected_start, trials, trials_done, successes, finished, running }) {
  if (state === 'queued') {
    return dotted(position && `place ${position}`, expected_start && `starts about ${moment(expected_start)}`);
  }
  if (state !== 'running') {
    return dotted(`${exact(successes)}/${exact(trials_done)} ok`, finished && moment(finished));
  }
  if (trials === 1 && running.length > 0) return `${running[0].informed}/${running[0].nodes} informed`;
  return `${exact(trials_done)} of ${plural(trials, 'trial')}`;
}

export function showQueue(lab, experiments, selected) {
  const entries = experiments.map((experiment) => {
    const { id, state, backend, trials, trials_done } = experiment;
    return entry(
      'a',
      { href: `#${id}`, 'aria-current': id === selected ? 'true' : null },
      nameOf(experiment),
      state,
      html('small', {}, dotted(`#${id}`, backend, course(experiment))),
      state === 'running' && trials > 1 && html('progress', { value: trials_done, max: trials }),
    );
  });
  update($('queue-count'), `${lab.running} running · ${lab.queued} waiting`);
  update($('queue'), ...(entries.length > 0 ? entries : [html('li', { class: 'muted' }, 'Nothing is queued.')]));
}

const CLOCKS = { pps: 'PPS clock', gpsdo: 'GPS clock', air: 'clock from the air', host: 'host clock' };

function quality({ timing_seconds, carrier_hz }) {
  const title = 'Timing error and carrier offset (RMS) of the frames that it heard in its last trial';
  const timing = timing_seconds !== null && `±${duration(timing_seconds)}`;
  return html('small', { title }, dotted(timing, `±${exact(carrier_hz)} Hz from its peers`));
}

export function showRadios(daemons, clocks) {
  const entries = daemons.map(({ name, state, kind, role, reason, medium, url, clock, may_transmit }) => entry(
    'div',
    { title: `${url}, on ${medium}` },
    name,
    state,
    html('small', {}, dotted(kind, role, clock ? (CLOCKS[clock] ?? clock) : 'virtual clock')),
    clocks.has(name) && quality(clocks.get(name)),
    !may_transmit && html('small', {}, 'its config does not let it transmit'),
    reason && html('small', {}, reason),
  ));
  const healthy = daemons.filter(({ state }) => state === 'ready' || state === 'busy').length;
  const none = html('li', { class: 'muted' }, 'No daemon has registered. Simulations need none.');
  update($('radio-count'), daemons.length > 0 ? `${healthy} of ${daemons.length} healthy` : '');
  update($('radios'), ...(entries.length > 0 ? entries : [none]));
}
