// Draws traffic from the byte counters that each update of a page brings. The
// router keeps no history, so a plot starts when its page is opened.

const [width, height] = [600, 100]; // of the figure's viewBox
/** The widths of a plot in seconds. It takes the next when it is full. */
const spans = [30, 60, 120, 300];

/** @typedef {{at: number, in: number, out: number}} Point  milliseconds, and bytes or bits a second */
/** @typedef {{reading: Point, counters: string, runs: Point[][]}} Series  a gap parts two runs of rates */

/** @type {Map<string, Series>} */
const all = new Map();

/** @param {HTMLElement} figure */
function sample({ id, dataset }) {
  const reading = { at: Number(dataset.at), in: Number(dataset.in), out: Number(dataset.out) };
  const counters = dataset.counters ?? "";
  const { reading: last, counters: lastCounters, runs } = all.get(id) ?? { reading, counters, runs: [] };
  const seconds = (reading.at - last.at) / 1000;
  if (seconds > 0 && seconds < 30 && counters === lastCounters && reading.in >= last.in && reading.out >= last.out) {
    const rates = { in: (8 * (reading.in - last.in)) / seconds, out: (8 * (reading.out - last.out)) / seconds };
    const run = runs[runs.length - 1];
    if (run.length === 0) run.push({ at: last.at, ...rates });
    run.push({ at: reading.at, ...rates });
  } else {
    runs.push([]); // Counters were reset, added or not watched: there is no rate to tell.
  }
  const oldest = reading.at - 1000 * Math.max(...spans);
  const kept = runs.map((run) => run.filter(({ at }) => at >= oldest)).filter((run, i) => run.length > 0 || i === runs.length - 1);
  const series = { reading, counters, runs: kept };
  all.set(id, series);
  return series;
}

/** @param {number} bits a second */
function rateText(bits) {
  const units = ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"];
  let step = 0;
  for (; bits >= 999.5 && step < units.length - 1; step++) bits /= 1000;
  return `${step ? Number(bits.toPrecision(3)) : Math.round(bits)} ${units[step]}`;
}

/** @param {number} value is rounded up to 1, 2 or 5 times a power of ten. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((factor) => factor * power >= value) ?? 10);
}

/**
 * @param {Element} figure
 * @param {Series} series
 */
function draw(figure, { reading, runs }) {
  const points = runs.flat();
  if (points.length === 0) return;
  const span = spans.find((seconds) => reading.at - points[0].at <= 1000 * seconds) ?? Math.max(...spans);
  const top = roundUp(1.15 * Math.max(800, ...points.flatMap((point) => [point.in, point.out])));
  const x = (/** @type {Point} */ { at }) => (width * (1 - (reading.at - at) / (1000 * span))).toFixed(1);
  const line = (/** @type {Point[]} */ run, /** @type {"in" | "out"} */ way) =>
    `M${run.map((point) => `${x(point)} ${(height * (1 - point[way] / top)).toFixed(1)}`).join("L")}`;
  const write = (/** @type {string} */ selector, /** @type {string} */ text) => figure.querySelector(selector)?.replaceChildren(text);

  const drawn = runs.filter((run) => run.length > 0);
  const latest = runs.at(-1)?.at(-1);
  for (const way of /** @type {const} */ (["in", "out"])) {
    figure.querySelector(`path.${way}`)?.setAttribute("d", drawn.map((run) => line(run, way)).join(""));
    write(`.${way} b`, latest ? rateText(latest[way]) : "–");
  }
  figure.querySelector(".area")?.setAttribute("d", drawn.map((run) => `${line(run, "in")}V${height}H${x(run[0])}Z`).join(""));
  write(".scale", rateText(top));
  write(".axis span", span < 60 ? `${span} s ago` : `${span / 60} min ago`);
}

function update() {
  for (const figure of document.querySelectorAll(".plot")) {
    if (figure instanceof HTMLElement) draw(figure, sample(figure));
  }
}

update();
document.addEventListener("fresh", update);
