// The top of the main column: what an experiment is, how it stands, and what can be done with it.

import { complain, notify } from './alerts.js';
import { download, get } from './api.js';
import { $, dotted, figure, html, plural, say, update, withCode } from './dom.js';
import { openEditor } from './editor.js';
import { isUnfinished, keyOf, nameOf, outcomesOf, toneOf } from './lab.js';
import { showSweep } from './sweep.js';
import { showTrial } from './trial.js';

/** The status of the experiment on the screen. */
let shown = null;
/** The `key` of that experiment, and the promise of its source. */
let asked = {};
let isDownloading = false;

/** What holds for every trial. */
function facts(status, { settings: { network, protocol, jammer }, swept, seed, world }, points) {
  const fixed = (keys, words) => !keys.some((key) => key in swept) && words;
  const isJammed = jammer.strategy !== 'none';
  const keys = Object.keys(swept);
  return dotted(
    status.backend.replaceAll(',', ', '),
    fixed(['protocol.name'], protocol.name),
    fixed(['network.links', 'network.topology'], network.links ? plural(network.links.length, 'link') : network.topology),
    fixed(['network.nodes', 'network.link_file'], plural(network.nodes, 'node')),
    fixed(['network.channels', 'network.link_file'], plural(network.channels, 'channel')),
    fixed(['jammer.strategy'], isJammed ? `${jammer.strategy} jammer` : 'no jammer'),
    fixed(['jammer.budget'], (isJammed || 'jammer.strategy' in swept) && `T = ${figure(jammer.budget)}`),
    ...(points === 1 ? world : []),
    fixed(['network.message', 'network.message_bytes'],
      network.message_bytes === null ? `message “${network.message}”` : `message of ${plural(network.message_bytes, 'byte')}`),
    status.trials === 1 ? `seed ${seed}` : plural(status.trials, 'trial'),
    keys.length > 0 && `swept over ${keys.join(', ')}`,
    status.owner && `submitted by ${status.owner}`,
  );
}

function showSource({ text, overrides, is_original: isOriginal, warnings }) {
  update($('warnings'), ...warnings.map((warning) => html('li', {}, ...withCode(warning))));
  update($('source-text'), [text.trimEnd(), ...overrides.map((override) => `# --set ${override}`)].join('\n'));
  say($('source-note'), !isOriginal && 'An earlier release kept only its settings. These are the ones that differ from the defaults.');
}

function sourceOf(status) {
  if (asked.key === keyOf(status)) return asked.source;
  const request = (asked = { key: keyOf(status), source: get(`experiments/${status.id}/source`) });
  request.source.then((source) => request === asked && showSource(source), (error) => {
    if (request !== asked) return;
    say($('source-note'), `The text and its warnings cannot be read: ${error.message}`);
    asked = {};
  });
  return request.source;
}

/** Shows the coordinator's `answer` about an experiment. If it `isStale`, whatever was unfinished may have changed. */
export function showExperiment({ status, may_change: mayChange, points, trial }, { isStale, isFollowed }) {
  if (!shown || keyOf(shown) !== keyOf(status)) showSource({ text: '', overrides: [], is_original: true, warnings: [] });
  shown = status;
  if (!isStale) sourceOf(status);
  const isFinished = !isUnfinished(status);
  const isUnknown = isStale && !isFinished;
  document.title = `${nameOf(status)} · hopyard`;
  [$('experiment').hidden, $('absent').hidden] = [false, true];
  [$('cancel').hidden, $('delete').hidden] = [!mayChange || isFinished, !mayChange || !isFinished];
  $('downloads').hidden = status.trials_done === 0;
  $('state').dataset.state = isUnknown ? 'unknown' : toneOf(status);
  update($('name'), nameOf(status));
  update($('state'), isUnknown ? `unknown; was ${status.state}` : status.state);
  update($('facts'), facts(status, trial, points));
  say($('outcomes'), status.trials > 1 && (outcomesOf(status) || 'No trial has finished'));
  say($('reason'), status.reason !== trial.result?.reason && status.reason);
  showSweep(status.trials > 1 ? { id: status.id, key: keyOf(status), number: trial.number } : null);
  showTrial(status, trial, { key: keyOf(status), points, isStale, isFollowed });
}

/** Shows a `title` and some `words` in place of an experiment. */
export function showAbsence(title, words) {
  [shown, asked] = [null, {}];
  document.title = 'hopyard';
  [$('experiment').hidden, $('absent').hidden] = [true, false];
  update($('absent-title'), title);
  update($('absent-text'), ...withCode(words));
  showSweep(null);
}

$('again').onclick = () => {
  const status = shown;
  sourceOf(status).then((source) => openEditor(status, source), complain('Its text cannot be read'));
};

for (const button of $('downloads').children) {
  button.onclick = async () => {
    // A browser has few connections, and "Stop all" must find one free.
    if (isDownloading) return;
    const [{ id }, { file }] = [shown, button.dataset];
    const name = `experiment-${id}-${file}`;
    const setBusy = (isBusy) => [...$('downloads').children].forEach((each) => (each.ariaDisabled = isDownloading = isBusy));
    setBusy(true);
    notify(`Making ${name}…`);
    await download(`experiments/${id}/files/${file}`, name).then(() => notify(`Downloaded ${name}.`), complain('Not downloaded'));
    setBusy(false);
  };
}
