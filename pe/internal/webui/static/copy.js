// Copies the text beside a button with data-copy.

document.addEventListener("click", async ({ target: button }) => {
  if (!(button instanceof Element) || !button.matches("[data-copy]")) return;
  const text = button.previousElementSibling;
  if (!text) return;
  try {
    await navigator.clipboard.writeText(text.textContent ?? "");
    button.textContent = "Copied";
  } catch {
    // The browser may refuse the clipboard. The keyboard still works.
    getSelection()?.selectAllChildren(text);
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
});
