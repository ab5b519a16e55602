// Signs in, follows the address, keeps the page up to date, and wires the operator's buttons.

import { banner, notify } from './alerts.js';
import { get, hasToken, poll, post, setToken } from './api.js';
import { askForToken, confirmCancel, confirmDelete } from './dialogs.js';
import { $, dotted, exact, timeOfDay, update } from './dom.js';
import { offerMedia, openEditor } from './editor.js';
import { showAbsence, showExperiment } from './experiment.js';
import { mainHeading, rescueFocus, reveal } from './focus.js';
import { isUnfinished, nameOf, showQueue, showRadios } from './lab.js';
import { reviewRadios, stopAll } from './stop.js';
import { air, trialPath } from './trial.js';

const PAGE = 20;
/** Milliseconds: until silence counts as a fault, and the least that a trial stays while the page follows the radios. */
const [PATIENCE, DWELL] = [3000, 3000];

let listed = PAGE;
/** The last answer about the lab, with the `search` that it was for and its `time`. */
let lab = null;
/** The last answer about the experiment on the screen, which for a moment may not be the one selected. */
let shown = null;
/** When its trial came onto the screen. */
let shownSince = 0;
let isStale = false;
/** Shown while the address names no experiment: what is running, or else the newest. */
let featured = null;
/** Whether the user has asked for an 'experiment' or a 'trial' that has not yet got the focus. */
let wanted = null;
/** The address that the page itself has moved to. */
let ownMove = null;

/** The address is #ID or #ID/TRIAL. */
function selection() {
  const [id, number] = location.hash.slice(1).split('/');
  return { id: id || featured, number: number || null };
}

function render() {
  document.body.classList.toggle('is-stale', isStale);
  if (lab) {
    showQueue(lab, selection().id, isStale);
    showRadios(lab, isStale);
  }
  if (shown) showExperiment(shown, { isStale, isFollowed: isFollowed() });
  rescueFocus();
}

function setFault(fault) {
  const known = lab ? ` This page shows the lab as it was at ${timeOfDay(lab.time)}, and radios may be transmitting.` : '';
  isStale = Boolean(fault);
  banner('offline', fault && `${fault}${known}`);
  render();
}

async function signIn() {
  for (;;) {
    const session = await get('session').catch((error) => setFault(error.message));
    if (session?.access) {
      document.body.classList.toggle('is-operator', session.access !== 'read-only');
      update($('session'), dotted(session.version, session.access !== 'operator' && session.access));
      $('sign-out').hidden = !hasToken();
      return;
    }
    if (session) setFault(lab && 'The coordinator no longer takes this token.');
    await (session ? askForToken() : new Promise((resolve) => setTimeout(resolve, 2000)));
  }
}

function feature(experiments) {
  const before = experiments.find(({ id }) => id === featured);
  const next = before?.state === 'running' ? before : (experiments.find(({ state }) => state === 'running') ?? experiments[0]);
  if (!next && !shown) showAbsence('No experiment yet', 'Submit one here, or with `hopyard submit`.');
  if (!next || next.id === featured) return;
  if (featured && shown) notify(`Now showing experiment ${next.id}, “${nameOf(next)}”, in place of experiment ${featured}.`);
  featured = next.id;
  hurryTrial();
}

async function refreshLab() {
  const [search, sent] = [$('search').value.trim(), performance.now()];
  const waiting = setTimeout(() => isStale || setFault('The coordinator does not answer.'), PATIENCE);
  try {
    const query = new URLSearchParams({ experiments: listed, ...(search && { search }) });
    const answer = await get(`lab?${query}`).finally(() => clearTimeout(waiting));
    if (isStale || answer.lab.stored_experiments !== lab?.lab.stored_experiments) hurryTrial();
    lab = { ...answer, search, time: new Date() };
    if (location.hash.length <= 1 && !search) feature(lab.experiments);
    banner('fault', lab.lab.store_error && `No trial starts: ${lab.lab.store_error}`);
    reviewRadios(lab, sent);
    offerMedia(lab.lab.daemons);
    setFault(null);
  } catch (error) {
    if (error.status === 401) await signIn();
    else setFault(error.message);
  }
  return 1000;
}

/** Whether the page moves on from trial to trial, as the radios do. */
function isFollowed() {
  const { backend, trials, state } = shown.status;
  return selection().number === null && backend === 'daemons' && trials > 1 && state === 'running';
}

/** Asks about the trial that the address names, or else the one on the screen. That gives way only to one with a picture. */
async function ask({ id, number }) {
  const about = (number) => get(`experiments/${encodeURIComponent(id)}${number === null ? '' : `?trial=${number}`}`);
  if (number !== null || shown?.status.id !== id || wanted) return about(number);
  const answer = await about(shown.trial.number);
  const hasHadItsTime = answer.trial.result ? performance.now() - shownSince > DWELL : true;
  if (!isFollowed() || answer.trial.phase === 'running' || !hasHadItsTime || air.isInUse) return answer;
  const next = await about(null);
  return next.trial.number !== answer.trial.number && (await air.prepare(trialPath(id, next.trial.number))) ? next : answer;
}

async function refreshTrial() {
  const { id, number } = selection();
  if (id === null) return 1000;
  const isCurrent = () => id === selection().id && number === selection().number;
  try {
    if (number !== null && !/^\d{1,15}$/.test(number)) throw { status: 404 };
    const answer = await ask({ id, number });
    if (!isCurrent()) return 0;
    if (answer.status.id !== shown?.status.id || answer.trial.number !== shown.trial.number) shownSince = performance.now();
    shown = answer;
  } catch (error) {
    if (!isCurrent()) return 0;
    // Other faults are the lab's too, and are told there.
    if (![400, 404, 500].includes(error.status)) return 1000;
    if (error.status === 404 && number !== null) return leaveTrial(id, number);
    const wasHere = shown?.status.id === id || $('absent-title').textContent === `Experiment ${id} is deleted`;
    const title = error.status !== 404 ? `Experiment ${id} cannot be shown` : wasHere ? `Experiment ${id} is deleted` : `There is no experiment ${id}`;
    shown = null;
    showAbsence(title, error.status === 404 ? 'Choose another in the queue.' : error.message);
  }
  render();
  if (wanted === 'trial' && shown) reveal($('trial-title'), 'start');
  else if (wanted) {
    scrollTo(0, 0);
    mainHeading().focus({ preventScroll: true });
  }
  wanted = null;
  return { running: 150, queued: 500 }[shown?.status.state] ?? 5000;
}

/** The address names a trial that is not there. The experiment may be. */
async function leaveTrial(id, number) {
  const status = (await get(`experiments/${encodeURIComponent(id)}`).catch(() => null))?.status;
  if (id !== selection().id || number !== selection().number) return 0;
  history.replaceState(null, '', `#${id}`);
  const range = status?.trials === 1 ? 'its only trial is 0' : `its trials are 0 to ${exact(status?.trials - 1)}`;
  if (status) notify(`Experiment ${id} has no trial ${number}; ${range}.`, 'bad');
  return 0;
}

function hurry() {
  hurryLab();
  hurryTrial();
}

/** Does what the user confirms to the experiment that was on the screen when they were asked. */
async function change(confirm, route, done) {
  const { status } = shown;
  if (!(await confirm(status))) return;
  notify('Waiting for the coordinator…');
  const tell = (answer) => notify(`Experiment ${status.id} is ${isUnfinished(answer) ? 'stopping' : done}.`);
  const refuse = ({ status: code, message }) =>
    notify(`Experiment ${status.id} ${code >= 400 && code < 500 ? 'is not' : 'may not be'} ${done}: ${message}`, 'bad');
  await post(`experiments/${status.id}/${route}`).then(tell, refuse);
  hurry();
}

function navigated() {
  if (location.hash.length <= 1) [featured, $('search').value] = [null, ''];
  const { id, number } = selection();
  if (location.hash !== ownMove) notify(null);
  ownMove = null;
  if (id !== shown?.status.id || number === null) wanted = 'experiment';
  else if (!$('picker').contains(document.activeElement)) wanted = 'trial';
  hurry();
}

await signIn();
const hurryTrial = poll(refreshTrial);
const hurryLab = poll(refreshLab);

addEventListener('hashchange', navigated);
document.addEventListener('visibilitychange', hurry);
// A link to where the page already is changes no address.
document.addEventListener('click', ({ target }) => target.closest('a')?.getAttribute('href') === location.hash && navigated());
// Once the page is in use, nothing takes the place of the experiment that it shows.
for (const kind of ['pointerdown', 'keydown', 'input', 'click']) {
  document.addEventListener(kind, () => location.hash.length <= 1 && shown && history.replaceState(null, '', `#${shown.status.id}`), true);
}
$('submit-dialog').addEventListener('submitted', ({ detail: { id, words, transmission } }) => {
  notify(transmission ? `${words} Warning: ${transmission}.` : words, transmission ? 'bad' : 'good');
  location.hash = ownMove = `#${id}`;
});
$('new').onclick = () => openEditor();
$('stop').onclick = () => stopAll(lab ? lab.lab.running + lab.lab.queued : 0).finally(hurry);
$('cancel').onclick = () => change(confirmCancel, 'cancel', 'cancelled');
$('delete').onclick = () => change(confirmDelete, 'delete', 'deleted');
$('to-main').onclick = () => reveal(mainHeading());
$('to-queue').onclick = () => reveal($('queue-title'), 'start');
$('sign-out').onclick = () => {
  setToken('');
  location.reload();
};
$('search').oninput = () => {
  listed = PAGE;
  hurryLab();
};
$('more').onclick = () => {
  listed += 5 * PAGE;
  $('queue').lastElementChild.querySelector('a').focus();
  hurryLab();
};
