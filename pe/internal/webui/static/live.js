// Keeps a page fresh, and says so when it cannot. After each update the document
// gets the event "fresh".

import { documentOf, morph } from "./morph.js";

const pause = 2000;
const patience = 8000;

const mode = document.body.dataset.poll;
const pulse = document.getElementById("pulse");
const banner = document.getElementById("connection");

let freshAt = new Date();
let timer = 0;
let underWay = new AbortController();

/** Fetches the page now, in place of any fetch that is due or under way. */
export async function refresh() {
  clearTimeout(timer);
  underWay.abort();
  const { signal } = (underWay = new AbortController());
  const started = performance.now();
  let wait = pause;
  try {
    await update(AbortSignal.any([signal, AbortSignal.timeout(patience)]));
    // A page that is costly asks less often, so that watching never loads the router.
    wait = Math.min(Math.max(pause, 5 * (performance.now() - started)), 5 * pause);
  } catch {
    if (!signal.aborted) report("Connection lost", "The router does not answer; trying again.");
  }
  if (!signal.aborted && !document.hidden) timer = setTimeout(refresh, wait);
}

/** @param {AbortSignal} signal */
async function update(signal) {
  const response = await fetch(mode === "page" ? location.href : "/pulse", { headers: { "Selvedge-Live": "1" }, signal });
  const fresh = await documentOf(response);
  if (response.status === 401) {
    report("Signed out", "Your session has ended.", signInLink());
  } else if (!response.ok) {
    report("Not updating", fresh.querySelector(".failure p")?.textContent ?? `The router answers ${response.status}.`);
  } else {
    for (const shown of document.querySelectorAll("[data-live]")) {
      const newer = fresh.getElementById(shown.id);
      if (newer) morph(shown, newer);
    }
    freshAt = new Date();
    report("Live");
    document.dispatchEvent(new Event("fresh"));
  }
}

/** Another tab keeps what may be typed into this one. */
function signInLink() {
  const link = document.createElement("a");
  link.textContent = "Sign in again";
  link.href = `/login?${new URLSearchParams({ next: location.pathname + location.search })}`;
  if (mode !== "page") link.target = "_blank";
  return link;
}

/**
 * @param {string} state
 * @param {string} [trouble]
 * @param {Element} [mend]
 */
function report(state, trouble, mend) {
  if (!pulse || !banner) return;
  pulse.hidden = false;
  pulse.textContent = state;
  pulse.className = `pulse ${trouble ? "bad" : "good"}`;
  document.body.classList.toggle("stale", Boolean(trouble));
  banner.hidden = !trouble;
  const text = `${state}. ${trouble} This page shows the state at ${freshAt.toISOString().slice(11, 19)} UTC. `;
  // A screen reader would say it again each time that it is set.
  if (trouble && banner.firstChild?.nodeValue !== text) banner.replaceChildren(text, mend ?? "");
}

if (mode) {
  report("Live");
  timer = setTimeout(refresh, pause / 2);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
}
