// @ts-check
// What the driver does inside a page. Each function that Go calls takes the
// elements to look in first, and throws if it does not find what it needs.

/** @typedef {{legend?: string, selector?: string, text?: string}} Step */
/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Field */

const FIELDS = "input:not([type=hidden]), select, textarea";
const CONTROLS = "button, a[href], summary, input[type=checkbox], input[type=radio], input[type=submit]";

/** @param {string | null | undefined} text */
const tidy = (text) => (text ?? "").replace(/\s+/g, " ").trim();

/** @param {Element} element */
const visible = (element) => element.checkVisibility({ visibilityProperty: true });

/** @param {Element[]} roots @param {string} selector */
const all = (roots, selector) => [...new Set(roots.flatMap((root) => [...root.querySelectorAll(selector)]))];

/** @param {Element} element @param {string} attribute that lists IDs */
const referred = (element, attribute) =>
  tidy(tidy(element.getAttribute(attribute)).split(" ").map((id) => document.getElementById(id)?.textContent).join(" "));

/**
 * The words of an element, without those of fields and ornaments in it.
 * @param {Node} node
 * @returns {string}
 */
function wording(node) {
  if (!(node instanceof Element)) return node instanceof Text ? node.data : "";
  return node.matches(`${FIELDS}, [aria-hidden=true], [hidden]`) ? "" : [...node.childNodes].map(wording).join("");
}

/** What a screen reader calls a field or a control. @param {Element} element */
function nameOf(element) {
  const labels = element.matches(FIELDS) ? [...(/** @type {Field} */ (element).labels ?? [])] : [element];
  return referred(element, "aria-labelledby") || tidy(element.getAttribute("aria-label")) || tidy(labels.map(wording).join(" "));
}

/** @param {Step[]} path */
function narrow(path) {
  /** @type {Element[]} */
  let roots = [document.documentElement];
  for (const { legend, selector = "fieldset", text = "" } of path) {
    roots = all(roots, selector).filter((element) =>
      legend ? tidy(element.querySelector(":scope > legend")?.textContent) === legend : tidy(element.textContent).includes(text));
    if (!roots.length) throw new Error(`there is no ${selector} with "${legend ?? text}"`);
  }
  return roots;
}

/** @param {Element[]} roots @param {string} selector @param {string} name */
function only(roots, selector, name) {
  const shown = all(roots, selector).filter((element) => visible(element) && !element.closest("[inert]"));
  const named = shown.filter((element) => nameOf(element) === name);
  // Links to one place are one choice.
  const choices = new Set(named.map((element) => element.getAttribute("href") ?? element));
  if (choices.size !== 1) throw new Error(`${named.length} are called "${name}" among: ${shown.map(nameOf).join(" | ")}`);
  return named[0];
}

/** @param {Element[]} roots @param {string} label */
const field = (roots, label) => /** @type {Field} */ (only(roots, FIELDS, label));

/**
 * Chooses an option, or selects a field's text and returns true for it to be typed over.
 * @param {Element[]} roots @param {string} label @param {string} text
 */
function prepare(roots, label, text) {
  const element = field(roots, label);
  if (element.matches(":disabled, [readonly]")) throw new Error(`"${label}" cannot be changed`);
  element.focus();
  if (!(element instanceof HTMLSelectElement)) {
    element.select();
    return true;
  }
  const option = [...element.options].find((option) => tidy(option.text) === text);
  if (!option) throw new Error(`"${label}" does not offer "${text}" among: ${[...element.options].map((option) => option.text).join(" | ")}`);
  option.selected = true;
  for (const type of ["input", "change"]) element.dispatchEvent(new Event(type, { bubbles: true }));
  return false;
}

/** Where to click. @param {Element[]} roots @param {string} words */
function aim(roots, words) {
  const element = only(roots, CONTROLS, words);
  if (element.matches(":disabled")) throw new Error(`"${words}" is disabled`);
  element.scrollIntoView({ block: "center", inline: "center", behavior: "instant" });
  const box = element.getClientRects()[0];
  const at = { X: box.x + box.width / 2, Y: box.y + box.height / 2 };
  const top = document.elementFromPoint(at.X, at.Y);
  if (!element.contains(top) && top?.closest("label")?.control !== element) throw new Error(`"${words}" is covered by ${top?.outerHTML.slice(0, 200)}`);
  return at;
}

/** @param {Element[]} roots @param {string} selector */
function text(roots, selector) {
  const shown = all(roots, selector).filter(visible);
  if (!shown.length) throw new Error(`nothing visible matches ${selector}`);
  /** @param {Element} element */
  const read = (element) => (element instanceof HTMLElement ? element.innerText : element.textContent ?? "");
  return shown.map((element) => {
    const rows = element.matches("tr") ? [element] : all([element], "tr").filter(visible);
    return rows.map(read).reduce((whole, row) => whole.replace(row, () => tidy(row)), read(element));
  }).join("\n");
}

/** @param {Element[]} roots @param {string} selector @param {string} name */
const attribute = (roots, selector, name) => all(roots, selector).map((element) => element.getAttribute(name)).join("\n");

/** @param {Element[]} roots @param {string} label */
const value = (roots, label) => field(roots, label).value;

/** @param {Element[]} roots @param {string} label */
function description(roots, label) {
  const element = field(roots, label);
  return (element.ariaInvalid === "true" ? "invalid: " : "") + referred(element, "aria-describedby");
}

/** @param {Element[]} roots */
const controls = (roots) => all(roots, CONTROLS).filter(visible).map(nameOf).join("\n");

/** @param {Element[]} roots */
const unlabelled = (roots) =>
  all(roots, `${FIELDS}, ${CONTROLS}`).filter((element) => !element.closest("[aria-hidden=true], [hidden]") && !nameOf(element))
    .map((element) => element.outerHTML).join("\n");

/** @param {Element[]} roots */
function overflow(roots) {
  const { clientWidth, scrollWidth } = document.documentElement;
  if (scrollWidth <= clientWidth) return "";
  const beyond = all(roots, "body *").filter((element) => element.getBoundingClientRect().right > clientWidth);
  return [`${location.pathname} is ${scrollWidth} px wide in a window of ${clientWidth}`,
    ...beyond.slice(0, 5).map((element) => element.outerHTML.slice(0, 120))].join("\n");
}

function shade() {
  // A canvas reads any notation of colour.
  const canvas = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
  for (const colour of ["white", ...[document.documentElement, document.body].map((element) => getComputedStyle(element).backgroundColor)]) {
    canvas.fillStyle = colour;
    canvas.fillRect(0, 0, 1, 1);
  }
  const [red, green, blue] = canvas.getImageData(0, 0, 1, 1).data;
  return (red + green + blue) / 3 < 128 ? "dark" : "light";
}

const pageHeight = () => document.documentElement.scrollHeight;

/** Resolves after the next frame, which is when a new page takes its focus. */
const turn = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve, 0, true)));

/** Resolves when a frame has been drawn, and transitions have ended. */
async function still() {
  await turn();
  await Promise.allSettled(document.getAnimations().filter((a) => a instanceof CSSTransition).map((a) => a.finished));
  return true;
}

/** What Go calls. */
export const driver = { narrow, prepare, aim, text, attribute, value, description, controls, unlabelled, overflow, shade, pageHeight, still, turn };
