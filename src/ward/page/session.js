// Signing in at a screen, so that entries and acknowledgements have a name.

import { postJson, url } from "./feed.js";

const ASK_EVERY_MS = 5000;
/** A wrong password is answered slowly. */
const PATIENCE_MS = 25000;

/** @type {{role: string | null, name: string | null, signed_in: boolean, has_accounts: boolean}} */
export const session = { role: null, name: null, signed_in: false, has_accounts: false };

const button = /** @type {HTMLButtonElement} */ (document.getElementById("who"));
const dialog = /** @type {HTMLDialogElement} */ (document.getElementById("sign-in"));
const form = /** @type {HTMLFormElement} */ (dialog.querySelector("form"));

/** Another tab may have signed somebody else in, and the server signs out whoever is idle. */
async function refresh() {
  const answer = await fetch(url("api/session"), { signal: AbortSignal.timeout(ASK_EVERY_MS) }).then((response) => response.json()).catch(() => null);
  Object.assign(session, answer);
  button.hidden = !session.has_accounts;
  button.textContent = session.signed_in ? `${session.name}: sign out` : session.name ? `${session.name}: change` : "Sign in";
}

button.onclick = async () => {
  if (!session.signed_in) return dialog.showModal();
  await postJson(url("api/session"), {});
  await refresh();
};
form.onsubmit = async (event) => {
  event.preventDefault();
  const { reason } = await postJson(url("api/session"), Object.fromEntries(new FormData(form)), PATIENCE_MS);
  await refresh();
  form.elements.password.value = "";
  form.elements.refusal.value = reason ? `✗ ${reason}` : "";
  if (!reason) dialog.close();
};
form.elements.cancel.onclick = () => dialog.close();
dialog.onclose = () => form.reset();

setInterval(refresh, ASK_EVERY_MS);
document.addEventListener("visibilitychange", refresh);
refresh();
