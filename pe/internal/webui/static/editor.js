// Makes the editor quicker: rows come and go without loading the page again, an
// offer fills its field, and a new VRF exports what it imports.

import { documentOf } from "./morph.js";

document.addEventListener("submit", async (event) => {
  const { target: form, submitter } = event;
  if (!(form instanceof HTMLFormElement) || !(submitter instanceof HTMLButtonElement) || !submitter.matches(".add, .remove")) return;
  event.preventDefault();
  const body = new URLSearchParams();
  for (const [name, value] of new FormData(form, submitter)) body.append(name, String(value));
  // What is typed while the answer is on its way would be lost with the old form.
  form.inert = true;
  try {
    const response = await fetch(form.action, { method: "POST", body, signal: AbortSignal.timeout(8000) });
    const answer = await documentOf(response);
    const fresh = answer.querySelector("form.editor");
    if (fresh) replace(form, fresh);
    else tellOfRefusal(form, answer);
  } catch {
    // The form stays as it was, and live.js tells of the connection.
  } finally {
    form.inert = false;
  }
});

/**
 * @param {Element} form
 * @param {Element} fresh
 */
function replace(form, fresh) {
  for (const { id } of form.querySelectorAll("details[open]")) {
    fresh.querySelector(`#${CSS.escape(id)}`)?.setAttribute("open", "");
  }
  const focus = fresh.querySelector("[autofocus]");
  form.replaceWith(fresh);
  if (focus instanceof HTMLElement) focus.focus();
}

/**
 * @param {Element} form
 * @param {Document} answer
 */
function tellOfRefusal(form, answer) {
  const notice = form.querySelector("#refusal") ?? document.createElement("div");
  Object.assign(notice, { id: "refusal", className: "notice bad", role: "alert" });
  const why = [...answer.querySelectorAll("h1, .failure p")].map((part) => part.textContent);
  notice.textContent = ["The form is as it was", ...why].join(". ");
  form.prepend(notice);
  notice.scrollIntoView({ block: "center" });
}

document.addEventListener("click", ({ target: offer }) => {
  if (!(offer instanceof HTMLElement) || !offer.dataset.fills) return;
  const input = document.getElementById(offer.dataset.fills);
  if (!(input instanceof HTMLInputElement)) return;
  const word = offer.textContent ?? "";
  const others = input.hasAttribute("data-list") ? input.value.split(/[\s,]+/).filter((other) => other && other !== word) : [];
  input.value = [...others, word].join(", ");
  input.focus();
});

// A field with data-leads is copied into another for as long as the two are alike.
document.addEventListener("beforeinput", ({ target: leader }) => {
  if (!(leader instanceof HTMLInputElement) || !leader.dataset.leads) return;
  const follower = document.getElementById(leader.dataset.leads);
  if (follower instanceof HTMLInputElement && follower.value === leader.value) {
    leader.addEventListener("input", () => (follower.value = leader.value), { once: true });
  }
});

// Leaving an editor, also for its other tab, would lose what was typed.
let unsent = document.querySelector("form.editor[data-unsent]") !== null;
document.addEventListener("input", ({ target }) => (unsent ||= target instanceof Element && target.closest("form.editor") !== null));
document.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLElement && target.closest("form.editor")) unsent = !target.matches("[data-discards]") && (unsent || target.matches("[data-fills]"));
});
document.addEventListener("submit", ({ target, defaultPrevented: inPlace }) => {
  if (target instanceof Element && target.matches("form.editor")) unsent = inPlace;
});
window.addEventListener("beforeunload", (event) => {
  if (unsent) event.preventDefault();
});
