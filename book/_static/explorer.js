// The replay of stored runs: its controls and its words.
window.explorersReady = (() => {
  "use strict";
  const { unpack, number, odds, least, sheet, replaceStill, viewsOf } = window.figures;
  const MARKUP = `
    <div class="explorer-controls">
      <button type="button">Play</button>
      <input type="range" min="0" aria-label="Time">
      <select aria-label="Trajectory"></select>
    </div>
    <div class="explorer-status" role="status"></div>
    <div class="explorer-views">${["space", "profile", "map", "forecast"].map(view => `
      <div data-view="${view}"><div class="explorer-title"></div><canvas role="img"></canvas></div>`
    ).join("")}</div>
    <div class="explorer-moves"></div>
    <div class="explorer-notes"></div>`;

  // Long names lose the start and the end that they all share, so that a picker shows the rest.
  function distinctParts(names) {
    if (names.length < 2 || names.every(name => name.length <= 32)) return names;
    const shared = letter => {
      let n = 0;
      while (names.every(name => n < name.length && letter(name, n) === letter(names[0], n))) n++;
      return n > 12 ? n - 8 : 0;
    };
    const head = shared((name, n) => name[n]), tail = shared((name, n) => name.at(-1 - n));
    if (new Set(names).size === 1) return names;
    return names.map(name => (head ? "…" : "") + name.slice(head, name.length - tail) + (tail ? "…" : ""));
  }

  function start(root, scene) {
    const { runs, lengths, particles, points, states, chances } = scene;
    const isPlane = lengths.length === 2, shaded = `The ${scene.line}, shaded`;
    root.innerHTML = MARKUP;  // the user's text enters only as text, below
    const [button, slider, picker, status, nextStep, notes] =
      ["button", "input", "select", ".explorer-status", ".explorer-moves", ".explorer-notes"]
        .map(q => root.querySelector(q));
    const canvas = view => root.querySelector(`[data-view=${view}] canvas`);
    const title = (view, words) => { canvas(view).previousElementSibling.textContent = words; };
    const allRows = [...states.keys()];
    const unit = scene.unit && ` ${scene.unit}`;
    const counts = ["frames", "steps"].includes(scene.unit);
    const lag = counts
      ? `${number(scene.lag)}${scene.lag === 1 ? unit.slice(0, -1) : unit}`
      : `a time of ${number(scene.lag)}${unit}`;
    // `pointed` is the row of a profile on the map, which takes the place of the run's frame.
    const now = { run: runs[0], frame: 0, pointed: null };
    let timer = null;

    function describe(row) {
      if (row < 0) return "no frame was recorded.";
      const state = states[row], chance = chances?.[state];
      if (!chances) return `state ${state}.`;
      if (scene.B.includes(state)) return `state ${state}, which counts as ${scene.target}.`;
      if (chance === null) return `state ${state}, which has no forecast.`;
      return `state ${state}. ${scene.question}: ${odds(chance)}.`;
    }

    function describeMoves(state) {
      const moves = scene.moves[state];
      if (!moves) return "";
      const parts = moves.slice(0, 4).map(([other, chance]) =>
        `${odds(chance)} ${other === state ? "stay" : `go to ${other}`}`);
      return `From state ${state}, in ${lag}: ${parts.join(", ")}${moves.length > 4 ? ", …" : "."}`;
    }

    function draw() {
      if (!root.clientWidth) return;  // folded away
      const row = now.pointed ?? now.run.rows[now.frame];
      const moment = `Time ${number(now.run.times[now.frame])}${unit}: ${describe(now.run.rows[now.frame])}`;
      const words = now.pointed === null ? moment : `In the embedding: ${describe(row)}`;
      if (status.textContent !== words) status.textContent = words;
      nextStep.textContent = describeMoves(states[row]);
      slider.value = now.frame;
      slider.setAttribute("aria-valuetext", moment);
      for (const [view, paint] of Object.entries(views)) paint(sheet(canvas(view)), row);
      if (!isPlane) title("space", particles && (row < 0 || particles[row]) ? "Particles" : shaded);
    }

    function play(on) {
      clearInterval(timer);
      timer = null;
      button.textContent = on ? "Pause" : "Play";
      status.setAttribute("aria-live", on ? "off" : "polite");  // or it would never stop talking
      if (!on) return;
      const last = now.run.rows.length - 1;
      go(now.frame === last ? 0 : now.frame);
      timer = setInterval(() => {
        go(Math.min(now.frame + 1, last));
        if (now.frame === last) play(false);
      }, Math.min(Math.max(15000 / last, 40), 250));
    }

    function go(k) { now.frame = k; point(null); }
    function point(row) { now.pointed = row; draw(); }

    function pick() {
      const wasPlaying = timer !== null;
      now.run = runs[picker.selectedIndex];
      slider.max = now.run.rows.length - 1;
      notes.textContent = [
        "Green arrows: the chain's transitions from this state, and thin, each state's likeliest exit.",
        "Pause, and point at the embedding to see a profile.",
        ...(now.run.rows.some(row => scene.B.includes(states[row])) ? [`Shaded times: ${scene.target}.`] : []),
        ...(now.run.step > 1 ? [`One frame in ${number(now.run.step)} is shown.`] : []),
        ...scene.notes,
      ].join(" ");
      go(0);
      play(wasPlaying);
    }

    const distance = (row, [x, y]) => { const [a, b] = now.onMap(points[row]); return Math.hypot(a - x, b - y); };

    function pointAtMap(event) {
      if (timer !== null && event.type === "pointermove") return;  // a mouse may only rest there
      play(false);
      point(least(allRows, row => distance(row, [event.offsetX, event.offsetY])));
    }

    // The arrow keys visit a typical profile of each state.
    function walkMap(event) {
      if (event.key === "Escape") return point(null);
      const by = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
      if (!by) return;
      event.preventDefault();
      event.stopPropagation();  // the theme turns the page on these keys
      const known = [...new Set(states)].sort((a, b) => a - b);
      const state = known.at((known.indexOf(states[now.pointed ?? now.run.rows[now.frame]]) + by) % known.length);
      const rows = allRows.filter(row => states[row] === state);
      const centre = now.onMap(scene.labels.find(label => label[0] === state)?.slice(1) ?? points[rows[0]]);
      play(false);
      point(least(rows, row => distance(row, centre)));
    }

    function scrubForecast(event) {
      if (!event.buttons) return;
      play(false);
      go(least([...now.run.times.keys()], k => Math.abs(now.onTime(now.run.times[k]) - event.offsetX)));
    }

    const views = viewsOf(scene, now);
    const titles = {
      space: particles ? "Particles" : shaded, profile: isPlane ? "Field" : "Concentration profile",
      map: "Embedding, with numbered states", forecast: scene.question,
    };
    for (const [view, words] of Object.entries(titles)) {
      title(view, words);
      canvas(view).setAttribute("aria-label", words);
    }
    if (isPlane && !particles) {
      canvas("space").parentElement.remove();
      delete views.space;
      root.classList.add("explorer-alone");
    }
    const map = canvas("map");
    map.tabIndex = 0;
    map.setAttribute("role", "application");
    map.setAttribute("aria-label", "Embedding. The arrow keys visit each state; Escape returns to the trajectory.");
    map.onpointerdown = map.onpointermove = pointAtMap;
    map.onpointerleave = event => event.pointerType === "mouse" && point(null);
    map.onpointercancel = map.onblur = () => point(null);
    map.onkeydown = walkMap;
    canvas("forecast").onclick = event => scrubForecast({ buttons: 1, offsetX: event.offsetX });
    canvas("forecast").onpointermove = scrubForecast;
    button.onclick = () => play(timer === null);
    slider.oninput = () => { play(false); go(slider.valueAsNumber); };
    picker.append(...distinctParts(runs.map(({ name }) => name)).map(name => new Option(name)));
    picker.onchange = pick;

    replaceStill(root, pick, draw);

    if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
    const watcher = new IntersectionObserver(entries => {
      if (!entries.some(entry => entry.intersectionRatio >= 0.5)) return;
      watcher.disconnect();
      play(true);
    }, { threshold: 0.5 });
    watcher.observe(root);
    for (const type of ["pointerdown", "focusin"]) root.addEventListener(type, () => watcher.disconnect());
  }

  return Promise.all([...document.querySelectorAll(".explorer[data-scene]")]
    .map(async root => start(root, await unpack(root.dataset.scene))));
})();
