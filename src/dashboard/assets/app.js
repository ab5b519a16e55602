// Signs in, keeps the page up to date, and wires the operator's buttons.

import { get, hasToken, poll, post } from './api.js';
import { askForToken, confirmCancel, offerSubmission } from './dialogs.js';
import { $, dotted, notify, plural, say, update } from './dom.js';
import { showQueue, showRadios } from './lab.js';
import { showTrial } from './trial.js';

const PAGE = 20;
let listed = PAGE;
/** Shown while the address names no experiment: what is running, or else the newest. */
let featured = null;
/** The status of the experiment on the screen, which for a moment may not be the one selected. */
let shown = null;

/** The address is #ID or #ID/TRIAL. */
function selection() {
  const [id, number] = location.hash.slice(1).split('/');
  return { id: /^\d+$/.test(id) ? id : featured, number: /^\d+$/.test(number) ? number : null };
}

async function signIn() {
  for (;;) {
    const session = await get('session').catch((error) => say($('offline'), error.message));
    if (session?.access) {
      document.body.classList.toggle('is-operator', session.access !== 'read-only');
      update($('session'), dotted(session.version, session.access !== 'operator' && session.access));
      $('sign-out').hidden = !hasToken();
      return;
    }
    await (session ? askForToken() : new Promise((resolve) => setTimeout(resolve, 2000)));
  }
}

async function refreshLab() {
  try {
    const { lab, clocks, experiments, more } = await get(`lab?experiments=${listed}`);
    const before = featured;
    featured = (experiments.find(({ state }) => state === 'running') ?? experiments[0])?.id ?? null;
    if (featured !== before) hurryTrial();
    say($('offline'), null);
    say($('fault'), lab.store_error && `No trial starts: ${lab.store_error}`);
    $('empty').hidden = experiments.length > 0;
    $('more').hidden = !more;
    showQueue(lab, experiments, selection().id);
    showRadios(lab.daemons, new Map(Object.entries(clocks)));
  } catch (error) {
    if (error.status === 401) await signIn();
    else say($('offline'), `${error.message} What is shown may be out of date.`);
  }
  return 1000;
}

async function refreshTrial() {
  const { id, number } = selection();
  if (id === null) return 1000;
  try {
    const answer = await get(`experiments/${id}${number === null ? '' : `?trial=${number}`}`);
    showTrial(answer);
    shown = answer.status;
    return { running: 150, queued: 500 }[shown.state] ?? 5000;
  } catch (error) {
    // Other faults are the lab's too, and are told there.
    if (error.status === 404) {
      notify(error.message);
      location.replace('#');
    }
    return 1000;
  }
}

await signIn();
const hurryTrial = poll(refreshTrial);
const hurryLab = poll(refreshLab);

function hurry() {
  hurryLab();
  hurryTrial();
}

async function stopAll() {
  notify('Stopping…');
  const { cancelled, daemons, unconfirmed } = await post('stop');
  notify([
    `${plural(daemons.length, 'radio')} off the air, and ${plural(cancelled.length, 'experiment')} cancelled.`,
    ...unconfirmed.map((cause) => `Not confirmed by ${cause}. It stops by itself when its lease runs out.`),
  ].join(' '));
}

async function cancel() {
  // Another experiment may come onto the screen while the question is open.
  const asked = shown;
  if (await confirmCancel(asked)) await post(`experiments/${asked.id}/cancel`);
}

addEventListener('hashchange', hurry);
document.addEventListener('visibilitychange', hurry);
offerSubmission((id) => (location.hash = id));
$('stop').onclick = () => stopAll().catch((error) => notify(`Not stopped: ${error.message}`)).finally(hurry);
$('cancel').onclick = () => cancel().catch((error) => notify(error.message)).finally(hurry);
$('notice').lastChild.onclick = () => ($('notice').hidden = true);
$('sign-out').onclick = () => {
  sessionStorage.clear();
  location.reload();
};
$('more').onclick = () => {
  listed += 5 * PAGE;
  hurryLab();
};
