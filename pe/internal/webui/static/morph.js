// Makes an element like a newer copy of itself by the smallest changes, so that
// focus, selection, scrolling and open dialogs all stay as they are.

/**
 * @param {Element} shown
 * @param {Element} fresh is taken apart.
 */
export function morph(shown, fresh) {
  // Whether a disclosure is open is the user's choice.
  const ours = (/** @type {string} */ name) => name !== "open";
  for (const name of shown.getAttributeNames().filter(ours)) {
    if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (ours(name) && shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
  // A script draws what is inside an element with data-own.
  if (!shown.hasAttribute("data-own")) morphChildren(shown, fresh);
}

/**
 * @param {Element} shown
 * @param {Element} fresh
 */
function morphChildren(shown, fresh) {
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map(idOf));
  for (const child of [...shown.children]) {
    if (child.id && !ids.has(child.id)) child.remove();
  }
  let next = shown.firstChild;
  for (const node of wanted) {
    if (next === null || next.nodeName !== node.nodeName || idOf(next) !== idOf(node)) {
      // An element with an id may have something of the user's, so it is moved and not made anew.
      const moved = idOf(node) ? [...shown.children].find((child) => child.id === idOf(node)) : undefined;
      if (!moved) {
        shown.insertBefore(node, next);
        continue;
      }
      while (next && next !== moved && !idOf(next)) next = discard(next);
      if (next !== moved) shown.insertBefore(moved, next);
      next = moved;
    }
    if (next instanceof Element && node instanceof Element) morph(next, node);
    else if (next.nodeValue !== node.nodeValue) next.nodeValue = node.nodeValue;
    next = next.nextSibling;
  }
  while (next) next = discard(next);
}

/**
 * @param {ChildNode} node
 * @returns {ChildNode | null} the node that followed it.
 */
function discard(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

/** @param {Node} node */
function idOf(node) {
  return node instanceof Element ? node.id : "";
}

/** @param {Response} response */
export async function documentOf(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}
