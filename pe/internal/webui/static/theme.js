// Switches between light and dark. The choice is a cookie, so that the next page
// arrives in it and does not flash.

const year = 365 * 24 * 3600;
const button = document.getElementById("theme");

button?.removeAttribute("hidden");
button?.addEventListener("click", () => {
  const root = document.documentElement.dataset;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const chosen = (root.theme || system) === "dark" ? "light" : "dark";
  // Choosing what the system has means following it again.
  root.theme = chosen === system ? "" : chosen;
  document.cookie = `selvedge-theme=${root.theme}; path=/; max-age=${root.theme ? year : 0}; secure; samesite=lax`;
});
