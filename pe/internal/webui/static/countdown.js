// Counts down the time that a pending revision has left, between updates.

/** @type {WeakMap<Element, {left: string, deadline: number}>} */
const deadlines = new WeakMap();

function tick() {
  for (const timer of document.querySelectorAll("[data-left]")) {
    const left = timer.getAttribute("data-left") ?? "";
    let known = deadlines.get(timer);
    if (known?.left !== left) deadlines.set(timer, (known = { left, deadline: performance.now() + Number(left) }));
    const seconds = Math.max(0, Math.floor((known.deadline - performance.now()) / 1000));
    const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
    const pad = (/** @type {number} */ n) => String(n).padStart(2, "0");
    timer.textContent = `${hours ? `${hours}:${pad(minutes)}` : minutes}:${pad(seconds % 60)}`;
  }
}

tick();
setInterval(tick, 250);
document.addEventListener("fresh", tick);
