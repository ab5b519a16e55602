// The dialogs: a token, a new experiment, and the question before one is cancelled.

import { hasToken, post, setToken } from './api.js';
import { $, exact, plural, say, update } from './dom.js';

/** Resolves once a token has been entered. */
export function askForToken() {
  const dialog = $('token-dialog');
  $('token-error').hidden = !hasToken();
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = resolve;
    $('token-form').onsubmit = (event) => {
      event.preventDefault();
      setToken($('token').value.trim());
      $('token').value = '';
      dialog.close();
    };
  });
}

/** Resolves to whether the user really wants to cancel the experiment with this status. */
export function confirmCancel({ id, name, owner, trials, trials_done }) {
  const dialog = $('cancel-dialog');
  update($('cancel-title'), `Cancel experiment ${id}${name ? `, “${name}”` : ''}?`);
  update($('cancel-text'), [
    owner && `It was submitted by ${owner}.`,
    `It has finished ${exact(trials_done)} of ${plural(trials, 'trial')}, and finished trials are kept.`,
    'Running trials are stopped, and the others will not run.',
  ].filter(Boolean).join(' '));
  dialog.returnValue = '';
  dialog.showModal();
  $('cancel-no').onclick = () => dialog.close();
  $('cancel-yes').onclick = () => dialog.close('yes');
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === 'yes')));
}

/** UTF-8, or UTF-16 as Windows saves it. Throws on anything else, rather than guess a code page. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const little = bytes[0] === 0xff || bytes[1] === 0;
  const big = bytes[0] === 0xfe || bytes[0] === 0;
  return new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : 'utf-8', { fatal: true }).decode(bytes);
}

/** Wires the dialog for new experiments. `submitted` gets each one's id. */
export function offerSubmission(submitted) {
  // A retry after a lost answer has the same id, and so queues nothing twice.
  let requestId;
  const renew = () => {
    requestId = crypto.getRandomValues(new Uint32Array(4)).join('-');
    say($('submit-error'), null);
  };
  $('submit-form').oninput = renew;
  $('new').onclick = () => {
    renew();
    $('submit-dialog').showModal();
  };
  $('close').onclick = () => $('submit-dialog').close();
  $('open').onclick = () => $('file').click();
  $('file').onchange = async () => {
    const [file] = $('file').files;
    try {
      $('text').value = await textOf(file);
    } catch {
      say($('submit-error'), `${file.name} cannot be read as text; save it as UTF-8.`);
    }
    $('file').value = '';
  };
  $('submit-form').onsubmit = async (event) => {
    event.preventDefault();
    $('submit').disabled = true;
    try {
      const body = {
        experiment: $('text').value,
        priority: $('priority').valueAsNumber,
        pace: $('pace').valueAsNumber || null,
        request_id: requestId,
      };
      submitted((await post('experiments', body)).id);
      $('submit-dialog').close();
    } catch (error) {
      say($('submit-error'), error.message);
    }
    $('submit').disabled = false;
  };
}
