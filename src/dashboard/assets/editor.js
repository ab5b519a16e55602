// The dialog in which an experiment is written, checked and submitted.

import { complain, notify, showModal } from './alerts.js';
import { post } from './api.js';
import { $, html, plural, say, update, withCode } from './dom.js';
import { keyOf } from './lab.js';

const dialog = $('submit-dialog');
/** What was typed and not submitted, by the key of the experiment that it began as. A new one's key is null. */
const drafts = new Map([[null, { experiment: $('text').value, overrides: [], priority: 0 }]]);
/** The `key` and the `id` of the experiment that is being run again, if one is. */
let origin = null;
let media = [];
let mistakenLine = null;
let isBusy = false;

export function offerMedia(daemons) {
  media = daemons.filter(({ realism }) => realism !== 'simulated').map(({ medium }) => medium);
}

function read() {
  return {
    experiment: $('text').value,
    overrides: [...$('overrides').children].map(({ value }) => value).filter((value) => value.trim()),
    priority: $('priority').valueAsNumber,
    pace: $('pace').valueAsNumber || null,
    medium: $('medium').value || null,
  };
}

function showOverrides(overrides) {
  const field = (text, index) =>
    html('textarea', { rows: text.split('\n').length, spellcheck: 'false', 'aria-label': `Override ${index + 1}` }, text);
  $('overrides').replaceChildren(...overrides.map(field));
  $('overrides').parentNode.hidden = overrides.length === 0;
}

function numberLines() {
  const numbers = $('text').value.split('\n').map((_, index) => `${index + 1}\n`);
  const at = mistakenLine ? mistakenLine - 1 : numbers.length;
  const marked = numbers[at] ? html('mark', {}, numbers[at]) : '';
  update($('lines'), numbers.slice(0, at).join(''), marked, numbers.slice(at + 1).join(''));
  $('lines').style.translate = `0 ${-$('text').scrollTop}px`;
}

function showAnswer({ error, warnings = [], verdict }) {
  say($('submit-error'), error);
  say($('submit-verdict'), verdict);
  update($('submit-warnings'), ...warnings.map((warning) => html('li', {}, ...withCode(warning))));
  $('text').ariaInvalid = mistakenLine = null;
  numberLines();
}

/** Opens the dialog for a new experiment, or for the one with this `status` and `source`. */
export async function openEditor(status, source) {
  origin = status ? { id: status.id, key: keyOf(status), hasFiles: source.files.length > 0 } : null;
  const key = origin?.key ?? null;
  const { experiment, overrides, priority, pace, medium } = drafts.get(key) ?? { ...status, ...source, experiment: source.text };
  const names = [...new Set(['simulated', ...media, ...(medium ? [medium] : [])])];
  $('medium').replaceChildren(html('option', { value: '' }, 'any'), ...names.map((name) => html('option', { value: name }, name)));
  [$('text').value, $('priority').value, $('pace').value, $('medium').value] = [experiment, priority, pace ?? '', medium ?? ''];
  showOverrides(overrides);
  update($('submit-title'), origin ? `Run experiment ${origin.id} again` : 'New experiment');
  say($('submit-note'), origin?.hasFiles && `It keeps its data: ${source.files.join(', ')}.`);
  showAnswer({});
  notify(null);
  const closing = showModal(dialog);
  $('text').setSelectionRange(0, 0);
  $('text').scrollTo(0, 0);
  await closing;
  if (origin && dialog.returnValue === 'submitted') drafts.delete(key);
  else drafts.set(key, read());
  dialog.returnValue = '';
}

/** Puts the caret where the coordinator's `message` points: at a line, at an override, or else at a key that it names. */
function goToMistake(message) {
  const override = /^--set (\S+):/.exec(message)?.[1];
  const field = override && [...$('overrides').children].find(({ value }) => override.startsWith(value.split('=')[0].trim()));
  if (field) return field.focus();
  const text = $('text');
  const lines = text.value.split('\n');
  const [, line, column] = /^the experiment, line (\d+)/.exec(message) ?? /at line (\d+) column (\d+)/.exec(message) ?? [];
  const name = /`(?:[\w.]*\.)?(\w+)`/.exec(message)?.[1];
  const placeIn = (line) => (name ? line.search(new RegExp(`\\b${name}\\b`)) : -1);
  const isOfJson = message.startsWith('the experiment: ') && text.value.trimStart().startsWith('{');
  const index = line ? Math.min(line, lines.length) - 1 : isOfJson ? lines.findIndex((line) => placeIn(line) >= 0) : -1;
  if (index < 0) return;
  const across = Math.min(lines[index].length, Math.max(0, column ? column - 1 : placeIn(lines[index])));
  const caret = lines.slice(0, index).reduce((sum, line) => sum + line.length + 1, across);
  [mistakenLine, text.ariaInvalid] = [index + 1, true];
  text.focus();
  text.setSelectionRange(caret, caret);
  const { lineHeight, fontSize } = getComputedStyle(text);
  text.scrollTo(across * 0.6 * parseFloat(fontSize) - text.clientWidth * 0.6, index * parseFloat(lineHeight) - text.clientHeight / 2);
  numberLines();
}

/** Runs `send` with what the form holds, unless a request is under way. */
async function attempt(failure, send) {
  if (isBusy || !$('submit-form').reportValidity()) return;
  $('submit').ariaDisabled = $('check').ariaDisabled = isBusy = true;
  showAnswer({ verdict: 'Waiting for the coordinator…' });
  try {
    await send({ ...read(), files_of: origin?.hasFiles ? origin.id : null });
  } catch (error) {
    showAnswer({ error: error.message });
    if (!dialog.open) complain(failure)(error);
    else if (error.status === 400) goToMistake(error.message);
  }
  $('submit').ariaDisabled = $('check').ariaDisabled = isBusy = false;
}

async function check(draft) {
  const { trials, warnings, transmission } = await post('check', draft);
  const verdict = `The experiment is valid, and has ${plural(trials, 'trial')}.`;
  showAnswer({ verdict, warnings: [transmission, ...warnings].filter(Boolean) });
  return transmission;
}

/** Until a text is known to be queued, each try has the same request id, so a lost answer cannot queue it twice. */
async function submit(draft) {
  const transmission = await check(draft);
  let hash = 0;
  for (const character of JSON.stringify([draft.experiment, draft.overrides])) hash = (Math.imul(hash, 31) + character.codePointAt(0)) | 0;
  const key = `hopyard-request-${hash}`;
  const earlier = sessionStorage.getItem(key);
  const id = earlier ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
  sessionStorage.setItem(key, id);
  const status = await post('experiments', { ...draft, request_id: id }).catch((error) => {
    if (error.status === 409 || (!earlier && error.status >= 400 && error.status < 500)) sessionStorage.removeItem(key);
    if (!error.status) error.message += ' The experiment may be queued all the same. Submitting this text again cannot queue it twice.';
    throw error;
  });
  sessionStorage.removeItem(key);
  if (dialog.open) dialog.close('submitted');
  const words = earlier ? `This text was sent before, and is queued only once, as experiment ${status.id}.` : `Submitted as experiment ${status.id}.`;
  dialog.dispatchEvent(new CustomEvent('submitted', { detail: { id: status.id, words, transmission } }));
}

/** UTF-8, or UTF-16 as Windows saves it. Throws on anything else, rather than guess a code page. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const little = bytes[0] === 0xff || bytes[1] === 0;
  const big = bytes[0] === 0xfe || bytes[0] === 0;
  return new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : 'utf-8', { fatal: true }).decode(bytes);
}

$('file').onchange = async () => {
  const [file] = $('file').files;
  try {
    $('text').value = await textOf(file);
    showOverrides([]);
    showAnswer({});
  } catch {
    showAnswer({ error: `${file.name} cannot be read as text; save it as UTF-8.` });
  }
  $('file').value = '';
};
// A mistake's message stays while it is mended, but a verdict is about the text as it was.
$('submit-form').oninput = () => {
  if (!isBusy) say($('submit-verdict'), null);
  numberLines();
};
$('text').onscroll = () => ($('lines').style.translate = `0 ${-$('text').scrollTop}px`);
$('text').onkeydown = (event) => {
  if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) $('submit-form').requestSubmit();
};
$('close').onclick = () => dialog.close();
$('open').onclick = () => $('file').click();
$('check').onclick = () => attempt('Not checked', check);
$('submit-form').onsubmit = (event) => {
  event.preventDefault();
  attempt('The submission is not confirmed', submit);
};
