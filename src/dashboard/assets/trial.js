// One trial: its heading, its figures, and the panels below them.

import { AirView } from './air.js';
import { agreementOf, showAudit, showEnergy, showSpread } from './charts.js';
import { $, dotted, duration, exact, figure, html, percent, plural, say, significant, update } from './dom.js';
import { showGraph } from './graph.js';

const OUTCOMES = {
  success: 'Success',
  uninformed: 'Failed',
  slot_limit: 'Cut off',
  aborted: 'Aborted',
  running: 'Running',
  waiting: 'Waiting',
  skipped: 'Not run',
  unknown: 'Unknown',
};
const CAVEATS = {
  uninformed: '† The broadcast failed: some nodes ended without the message. A broadcast that fails can be cheap.',
  slot_limit: 'The trial reached `max_slots` before every node had ended, so its energy is too low.',
  aborted: 'The trial was aborted, and counts in no mean or rate.',
};

let shown = null;
export const air = new AirView(showCharts);
export const trialPath = (id, number) => `experiments/${id}/trials/${number}`;

function showCharts() {
  if (!shown || $('experiment').hidden) return;
  showSpread(shown.trial);
  showEnergy(shown.trial, air.overview);
  showAudit(shown.trial);
  showGraph(shown.key, shown.path, shown.trial);
}

function tile(label, value, remark, state) {
  const body = html('dd', {}, value ?? '–', html('small', {}, (value && remark) || '\u00a0'));
  return html('div', { class: 'card', 'data-state': state }, html('dt', {}, label), body);
}

function tiles({ phase, result, informed, halted, absent, settings }, state) {
  const marked = (energy) => ({ uninformed: `${energy} †`, slot_limit: `≥ ${energy}`, aborted: `≥ ${energy}` })[state] ?? energy;
  const when = (make) => (result ? make() : []);
  const share = (...kinds) => {
    const { listens, agreeing } = agreementOf(result, kinds);
    return listens > 0 ? percent(agreeing / listens) : '–';
  };
  const { nodes } = settings.network;
  const budget = settings.jammer.strategy === 'none' ? 0 : settings.jammer.budget;
  const length = result && dotted(plural(result.slots, 'slot'), phase === 'finished' && duration(result.air_seconds));
  const ends = () => {
    const waiting = absent.filter(([, how]) => how === 'waiting').length;
    const others = { crashed: result.crashed_nodes, 'out of battery': result.empty_batteries, 'not yet started': waiting };
    const counts = Object.entries(others).map(([how, count]) => count > 0 && `${exact(count)} ${how}`);
    return dotted(halted != null && `${exact(halted)} halted`, ...counts);
  };
  return [
    tile('Trial', OUTCOMES[state] ?? state, length, state),
    tile('Informed', ...when(() => [`${exact(informed)} / ${exact(nodes)}`, ends()])),
    tile('Node energy', ...when(() => [marked(figure(result.energy_mean)), `mean; highest ${figure(result.energy_max)}`])),
    tile('Jammer energy', ...when(() => [
      figure(result.jammer_energy),
      budget > 0 && `${percent(result.jammer_energy / budget)} of its budget`,
    ])),
    tile('Frames received', ...when(() => [
      share('message', 'beacon'),
      dotted(`silence\u00a0${share('silence')}`, `noise\u00a0${share('noise')}`, result.late_slots > 0 && `${figure(result.late_slots)} late`),
    ])),
    ...Object.entries(result?.metrics ?? {}).map(([name, { mean, min, max, nodes }]) =>
      tile(name, significant(mean, 4), `mean of ${plural(nodes, 'node')}; ${significant(min, 4)} to ${significant(max, 4)}`)),
  ];
}

function showPicker(status, trial) {
  const go = (number) => (location.hash = `${status.id}/${number}`);
  if (document.activeElement !== $('number')) $('number').value = trial.number;
  $('number').max = status.trials - 1;
  update($('last'), `of 0–${exact(status.trials - 1)}`);
  $('number').onchange = () => $('number').reportValidity() && go($('number').valueAsNumber);
  for (const [id, number] of [['previous', trial.number - 1], ['next', trial.number + 1]]) {
    const isThere = number >= 0 && number < status.trials;
    $(id).ariaDisabled = !isThere;
    $(id).onclick = () => isThere && go(number);
  }
}

/** Shows `trial` of the experiment with this `status`, `key` and number of `points`. */
export function showTrial(status, trial, { key, points, isStale, isFollowed }) {
  const { number, phase, result, seed, swept, world } = trial;
  const isOpen = phase === 'running' || phase === 'waiting';
  const state = phase === 'finished' ? result.outcome : isStale && isOpen ? 'unknown' : phase;
  const top = $('trial-top');
  // While trial follows trial, the panels below stay where they are.
  top.style.minHeight = isFollowed && key === shown?.key && top.clientWidth === shown.width ? `${top.offsetHeight}px` : '';
  shown = { key, trial, path: trialPath(status.id, number), width: top.clientWidth };
  $('trial-heading').hidden = status.trials === 1;
  update($('trial-title'), `Trial ${exact(number)}`);
  update($('trial-facts'), dotted(
    ...Object.entries(swept).map(([key, value]) => `${key} = ${JSON.stringify(value)}`),
    String(swept.seed) !== seed && `seed ${seed}`,
    ...(points > 1 ? world : []),
    isFollowed && (air.isInUse ? 'held while you look at its map' : 'following the radios'),
  ));
  update($('tiles'), ...tiles(trial, state));
  say($('caveat'), [CAVEATS[state], result?.reason && `Cause: ${result.reason}`].filter(Boolean).join(' '));
  showPicker(status, trial);
  air.show(key, shown.path, trial);
  showCharts();
}

for (const id of ['spread', 'graph']) new ResizeObserver(() => requestAnimationFrame(showCharts)).observe($(id).parentNode);
