// Small repairs to the theme: search, printing, the drawers, and the way back to a page.
(() => {
  "use strict";
  // The chapters write cd.analyse, and the API page clusterdyn.analyse.
  const split = window.splitQuery;
  if (split) window.splitQuery = query => split(query.replace(/\bcd\.(?=\w)/g, ""));

  // Browsers print no backgrounds, so the dark theme would be pale text on white.
  const page = document.documentElement;
  let theme = null;
  function forPaper(on) {
    if (on) theme ??= page.dataset.theme;
    if (theme) page.dataset.theme = on ? "light" : theme;
    if (!on) theme = null;
  }
  addEventListener("beforeprint", () => forPaper(true));
  addEventListener("afterprint", () => forPaper(false));
  matchMedia("print").addEventListener("change", event => forPaper(event.matches));

  const closeDrawers = () => document.querySelectorAll("dialog[open]").forEach(drawer => drawer.close());
  addEventListener("click", event => event.target.closest("dialog a[href]") && closeDrawers());
  addEventListener("pageshow", closeDrawers);

  // Maths and figures change the page's height after the browser has restored its scrolling.
  const key = `place of ${location.pathname}`;
  addEventListener("pagehide", () => sessionStorage.setItem(key, scrollY));
  addEventListener("load", async () => {
    const place = sessionStorage.getItem(key);
    if (place === null || performance.getEntriesByType("navigation")[0]?.type !== "back_forward") return;
    await Promise.all([window.MathJax?.startup?.promise, window.explorersReady, window.liveReady]);
    scrollTo({ top: Number(place), behavior: "instant" });
  });
})();
