// "Stop all", and the alarms that say when a radio may still be transmitting.

import { banner, notify } from './alerts.js';
import { post } from './api.js';
import { $, plural, timeOfDay } from './dom.js';

const ALARM = 'hopyard-alarm';
const PATIENCE_MILLISECONDS = 4000;
const RADIO_OFF = 'If a daemon has died, run `hopyard radio-off` on its machine.';

/** What the last press left open: its `text`, and the daemons' `causes`. It outlasts a reload of the page. */
let alarm = JSON.parse(sessionStorage.getItem(ALARM));
/** The notice of a stop that was confirmed, and when that was. */
let confirmed = null;
/** The names of the daemons that were lost on the air, and those of them that the user has dismissed. */
let [lost, dismissed] = [[], []];
let presses = 0;

function raise(text, causes = []) {
  alarm = text && { text, causes };
  sessionStorage.setItem(ALARM, JSON.stringify(alarm));
  showAlarms();
}

export const isUnconfirmed = (name) => Boolean(alarm?.causes.some((cause) => cause.startsWith(`${name}: `)));

function showAlarms() {
  const news = lost.filter((name) => !dismissed.includes(name) && !isUnconfirmed(name));
  banner('alarm', alarm?.text);
  banner('lost', news.length > 0 && `Lost during a trial, and may still be transmitting: ${news.join(', ')}. ${RADIO_OFF}`);
}

/** Takes the coordinator's `answer` about the lab, to a request that was `sent` then. */
export function reviewRadios(answer, sent) {
  lost = answer.lost;
  dismissed = dismissed.filter((name) => lost.includes(name));
  showAlarms();
  // A daemon shows as busy until its next heartbeat.
  if (sent > confirmed?.time + PATIENCE_MILLISECONDS && answer.lab.daemons.some(({ state }) => state === 'busy')) {
    if ($('notice').textContent.includes(confirmed.text)) notify('Radios are in use again since “Stop all”.', 'bad');
    confirmed = null;
  }
}

/** `unfinished` is how many experiments were running or queued. */
export async function stopAll(unfinished) {
  const [press, at] = [++presses, timeOfDay(new Date())];
  const silence = `Not confirmed: the coordinator has not answered “Stop all” of ${at}. The radios may still be transmitting.`;
  notify(null);
  raise('Stopping… The radios have not yet confirmed.', alarm?.causes);
  sessionStorage.setItem(ALARM, JSON.stringify({ ...alarm, text: silence }));
  const waiting = setTimeout(() => press === presses && raise(silence, alarm?.causes), PATIENCE_MILLISECONDS);
  const { cancelled, daemons, unconfirmed, error } = await post('stop', {}, null).catch((error) => ({ error }));
  clearTimeout(waiting);
  if (press !== presses) return;
  if (error) return raise(`Not stopped at ${at}. The radios may still be transmitting. Cause: ${error.message}`, alarm?.causes);

  const done = `${plural(daemons.length, 'radio')} off the air, and ${plural(cancelled.length, 'experiment')} cancelled`;
  if (unconfirmed.length > 0) {
    const names = unconfirmed.map((cause) => cause.split(': ')[0]).join(', ');
    const text = `Not confirmed at ${at}: ${names} may still be transmitting. ${RADIO_OFF}`;
    return raise(`${text} Confirmed: ${done}. No answer from ${unconfirmed.join('; ')}.`, unconfirmed);
  }
  const simulations = unfinished > cancelled.length ? ' Simulations go on, since they transmit nothing; “Cancel” stops one.' : '';
  confirmed = { text: `${done}, at ${at}.${simulations}`, time: performance.now() };
  raise(null);
  notify(confirmed.text);
}

$('alarm').lastElementChild.onclick = () => raise(null);
$('lost').lastElementChild.onclick = () => {
  dismissed = lost;
  showAlarms();
};
showAlarms();
