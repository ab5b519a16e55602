// The main column: an experiment's heading, and the figures of one of its trials.

import { AirView } from './air.js';
import { download } from './api.js';
import { agreementOf, showAudit, showEnergy, showSpread } from './charts.js';
import { $, dotted, duration, exact, figure, html, notify, percent, plural, say, update } from './dom.js';
import { showGraph } from './graph.js';
import { nameOf } from './lab.js';
import { showSweep } from './sweep.js';

const OUTCOMES = {
  success: 'Success',
  uninformed: 'Uninformed',
  slot_limit: 'Slot limit',
  aborted: 'Aborted',
  running: 'Running',
  waiting: 'Waiting',
  skipped: 'Not run',
};

let shown = null;
const air = new AirView(showCharts);

function showCharts() {
  if (!shown) return;
  showSpread(shown.trial);
  showEnergy(shown.trial, air.overview);
  showAudit(shown.trial);
  showGraph(shown.path, shown.trial);
}

function facts(status, { settings, swept, seed, world }) {
  const { network, protocol, jammer } = settings;
  return dotted(
    settings.backend,
    protocol.name,
    ...(network.links ? [`${network.links.length} links`] : network.topology ? [network.topology] : []),
    plural(network.nodes, 'node'),
    plural(network.channels, 'channel'),
    jammer.strategy === 'none' ? 'no jammer' : `${jammer.strategy} jammer, T = ${figure(jammer.budget)}`,
    ...world,
    network.message_bytes === null ? `message “${network.message}”` : `message of ${plural(network.message_bytes, 'byte')}`,
    `seed ${seed}`,
    ...Object.entries(swept).map(([key, value]) => `${key} = ${JSON.stringify(value)}`),
    status.trials > 1 && `${exact(status.successes)} of ${plural(status.trials_done, 'finished trial')} succeeded`,
  );
}

function tile(label, value, remark, state) {
  const body = html('dd', {}, value ?? '–', html('small', {}, (value && remark) || '\u00a0'));
  return html('div', { class: 'card', 'data-state': state }, html('dt', {}, label), body);
}

function tiles({ phase, result, informed, halted, absent, settings }) {
  const state = phase === 'finished' ? result.outcome : phase;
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
    tile('Node energy', ...when(() => [figure(result.energy_mean), `mean; highest ${figure(result.energy_max)}`])),
    tile('Jammer energy', ...when(() => [
      figure(result.jammer_energy),
      budget > 0 && `${percent(result.jammer_energy / budget)} of its budget`,
    ])),
    tile('Frames received', ...when(() => [
      share('message', 'beacon'),
      dotted(`silence ${share('silence')}`, `noise ${share('noise')}`, result.late_slots > 0 && `${figure(result.late_slots)} late`),
    ])),
  ];
}

function showPicker(status, trial) {
  const go = (number) => (location.hash = `${status.id}/${Math.min(Math.max(number, 0), status.trials - 1)}`);
  $('picker').hidden = status.trials === 1;
  if (document.activeElement !== $('number')) $('number').value = trial.number;
  update($('last'), `of 0–${exact(status.trials - 1)}`);
  $('number').onchange = () => go(Math.round($('number').valueAsNumber) || 0);
  for (const [id, number] of [['previous', trial.number - 1], ['next', trial.number + 1]]) {
    $(id).disabled = number < 0 || number >= status.trials;
    $(id).onclick = () => go(number);
  }
}

export function showTrial({ status, points, trial }) {
  shown = { status, trial, path: `experiments/${status.id}/trials/${trial.number}` };
  document.title = `${nameOf(status)} · hopyard`;
  $('experiment').hidden = false;
  $('state').dataset.state = status.state;
  $('cancel').hidden = status.state !== 'queued' && status.state !== 'running';
  $('downloads').hidden = status.trials_done === 0;
  update($('name'), nameOf(status));
  update($('state'), status.state);
  update($('facts'), facts(status, trial));
  update($('tiles'), ...tiles(trial));
  say($('reason'), trial.result?.reason ?? status.reason);
  showPicker(status, trial);
  showSweep(status.id, points > 1, trial.number);
  air.show(shown.path, trial);
  showCharts();
}

for (const button of $('downloads').children) {
  button.onclick = async () => {
    const { id } = shown.status;
    const { file } = button.dataset;
    button.disabled = true;
    await download(`experiments/${id}/files/${file}`, `experiment-${id}-${file}`).catch((error) => notify(error.message));
    button.disabled = false;
  };
}
for (const id of ['spread', 'graph']) new ResizeObserver(() => requestAnimationFrame(showCharts)).observe($(id).parentNode);
