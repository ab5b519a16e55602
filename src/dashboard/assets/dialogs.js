// The dialogs that ask one thing: a token, or whether to cancel or delete.

import { showModal } from './alerts.js';
import { hasToken, setToken } from './api.js';
import { $, exact, plural, update } from './dom.js';

/** Resolves once a token has been entered. */
export function askForToken() {
  $('token-error').hidden = !hasToken();
  $('token-form').onsubmit = (event) => {
    event.preventDefault();
    setToken($('token').value.trim());
    $('token').value = '';
    $('token-dialog').close();
  };
  return showModal($('token-dialog'));
}

/** Resolves to whether the user really wants to do this to the experiment. */
async function confirm(verb, { id, name, owner }, consequences) {
  const dialog = $('confirm-dialog');
  update($('confirm-title'), `${verb} experiment ${id}${name ? `, “${name}”` : ''}?`);
  update($('confirm-text'), `${owner ? `It was submitted by ${owner}. ` : ''}${consequences}`);
  update($('confirm-yes'), `Yes, ${verb.toLowerCase()} it`);
  dialog.returnValue = '';
  $('confirm-no').onclick = () => dialog.close();
  $('confirm-yes').onclick = () => dialog.close('yes');
  await showModal(dialog);
  return dialog.returnValue === 'yes';
}

export const confirmCancel = (status) => confirm('Cancel', status,
  `It has finished ${exact(status.trials_done)} of ${plural(status.trials, 'trial')}, and finished trials are kept. `
  + 'Running trials are stopped, and the others will not run.');

export const confirmDelete = (status) => confirm('Delete', status,
  `Its text and the results of ${plural(status.trials_done, 'trial')} are removed for everyone. This cannot be undone.`);
