// The live experiment: its controls, its views and its tally of collapse times.
window.liveReady = (() => {
  "use strict";
  const { TAU, TURN, STEPS_PER_UNIT, Particles, modelOf, countClusters } = window.figures;
  const { unpack, number, percent, odds, range, sheet, replaceStill } = window.figures;
  const BIN = 5, LINGER = 5;  // time units: of the histogram, and from a collapse to the next run
  const BUDGET = 12;  // milliseconds of a picture that may go to the simulation
  const SLIDERS = {
    sigma: ["Noise σ", 0.3, 1.1, 0.01], n: ["Particles N", 100, 4000, 100],
    a: ["Fourth harmonic", 0, 0.5, 0.01], speed: ["Speed", 1, 100, 1],
  };
  const VIEWS = {
    ring: "Particles: press to push them", map: "Embedding",
    forecast: "", tally: "Collapse times",
  };
  const MARKUP = `
    <div class="explorer-controls">
      <button type="button">Run</button><button type="button">Reset</button>
      <span class="live-status" role="status"></span>
    </div>
    <div class="live-sliders">${Object.entries(SLIDERS).map(([name, [label, min, max, step]]) => `
      <label>${label} <span></span><input type="range" name="${name}" min="${min}" max="${max}" step="${step}"></label>`
    ).join("")}</div>
    <div class="live-caution" aria-live="polite"></div>
    <div class="explorer-views">${Object.keys(VIEWS).map(view => `
      <div data-live="${view}"><div class="explorer-title"></div><canvas role="img"></canvas></div>`
    ).join("")}</div>`;

  function start(root, scene) {
    const { fitted, colours, ramp, law } = scene, place = modelOf(scene), longest = law.length - 1;
    root.innerHTML = MARKUP;
    const [button, reset] = root.querySelectorAll("button"), sliders = [...root.querySelectorAll("input")];
    const [status, caution] = [".live-status", ".live-caution"].map(q => root.querySelector(q));
    const canvas = view => root.querySelector(`[data-live=${view}] canvas`);
    const title = (view, words) => { canvas(view).previousElementSibling.textContent = words; };
    const extent = [0, 1].map(axis => range(scene.dots.map(dot => dot[axis]), 0.07));
    const settings = { ...fitted, speed: 6 };
    const isFitted = () => Object.keys(fitted).every(name => Math.abs(settings[name] - fitted[name]) < 1e-9);
    // `hand` is where the reader pushes, in turns. A run that was pushed or changed is not tallied.
    let particles, history, collapse, disturbed, tally = [], hand = null;
    let running = false, inView = true, last = 0, request = 0;

    function restart() {
      particles = new Particles(settings);
      [history, collapse, disturbed] = [[], null, false];
    }

    // Advances by whole steps, and looks for a collapse at whole times, as the book does.
    function advance(nSteps) {
      const began = performance.now();
      while (nSteps > 0 && performance.now() - began < BUDGET) {
        const some = Math.min(nSteps, 25, STEPS_PER_UNIT - particles.steps % STEPS_PER_UNIT);
        if (hand !== null) { particles.push(hand, some); disturbed = true; }
        particles.advance(some);
        nSteps -= some;
        if (particles.steps % STEPS_PER_UNIT) continue;
        const time = particles.steps / STEPS_PER_UNIT;
        if (collapse === null && countClusters(particles.profile()) === 1) collapse = time;
        if (hand === null && time >= (collapse === null ? longest : collapse + LINGER)) {
          if (!disturbed) tally.push(collapse ?? Infinity);
          return restart();
        }
      }
    }

    function drawRing(s) {
      const outer = Math.max(Math.min(s.width, s.height) / 2 - 8, 1), [cx, cy] = [s.width / 2, s.height / 2];
      const at = (turns, r) => [cx - r * outer * Math.sin(TAU * turns), cy + r * outer * Math.cos(TAU * turns)];
      for (const r of [0.74, 1]) { s.begin(s.rule); s.g.arc(cx, cy, r * outer, 0, TAU); s.g.stroke(); }
      s.begin(ramp[0], 0.7);
      particles.places.forEach((turn, k) => {
        const [x, y] = at(turn / TURN, 0.77 + 0.2 * (k * 0.618 % 1));
        s.g.fillRect(x - 1, y - 1, 2, 2);
      });
      if (hand !== null) s.dot(...at(hand, 0.87), 0.2 * outer, s.move, 0.5);
    }

    // The cloud of training frames is drawn once for each size and theme.
    let cloud = null;
    function drawMap(s) {
      const target = s.g.canvas;
      if (cloud) s.g.drawImage(cloud.image, 0, 0, s.width, s.height);
      else {
        const { x, y } = s.axes(...extent, "ξ₁", "ξ₂");
        scene.dots.forEach((dot, k) => s.box(x(dot[0]) - 1, y(dot[1]) - 1, 2, 2, colours[scene.dot_states[k]], 0.4));
        const image = Object.assign(document.createElement("canvas"), { width: target.width, height: target.height });
        image.getContext("2d").drawImage(target, 0, 0);
        cloud = { image, x, y };
      }
      const path = history.map(({ point }) => [cloud.x(point[0]), cloud.y(point[1])]);
      s.line(path, s.ink, 1, 0.5);
      s.dot(...path.at(-1), 10, s.ink);
      s.text(history.at(-1).state, ...path.at(-1), "center", s.paper, s.ink);
    }

    function drawForecast(s) {
      const end = 40 * Math.ceil((particles.time + 1) / 40);
      const { x, y } = s.axes([0, end], [-0.04, 1.04], "time", "", { format: percent });
      const curve = history.map(({ time, chance }) => (chance === null ? null : [x(time), y(chance)]));
      s.line(curve, s.ink, 1.5);
      if (curve.at(-1)) s.dot(...curve.at(-1), 5, colours[history.at(-1).state]);
    }

    function drawTally(s) {
      const bins = Array.from({ length: Math.floor(longest / BIN) }, (_, k) => k * BIN);
      const shares = bins.map(from => tally.filter(time => time > from && time <= from + BIN).length / (tally.length || 1));
      const expected = bins.map(from => law[from] - law[from + BIN]);
      const { x, y } = s.axes([0, longest], [0, 1.1 * Math.max(...shares, ...expected)], "time", "", { format: percent });
      bins.forEach((from, k) => s.box(x(from), y(shares[k]), x(BIN) - x(0) - 1, y(0) - y(shares[k]), ramp[0], 0.7));
      if (isFitted()) s.line(bins.map((from, k) => [x(from + BIN / 2), y(expected[k])]), ramp.at(-1), 2);
      const late = tally.filter(time => time > longest).length;
      title("tally", `Collapse times of ${tally.length} run${tally.length === 1 ? "" : "s"}`
        + (late ? `, ${late} beyond ${longest}` : "") + (isFitted() ? "; the line is the law" : ""));
    }

    let tallied = null;
    function draw() {
      if (!root.clientWidth) return;
      const now = { time: particles.time, ...place(particles.profile()) };
      // The newest frame takes the place of the one before, until a quarter of a time unit is full.
      if (history.length > 1 && history.at(-1).time - history.at(-2).time < 0.25) history.pop();
      history.push(now);
      const outlook = now.nClusters === 1 ? "One cluster." : now.chance === null ? "No forecast." : `Forecast: ${odds(now.chance)}.`;
      status.textContent = `Time ${now.time.toFixed(0)}: state ${now.state}. ${outlook}`
        + (disturbed ? " This run was disturbed, and will not count." : "");
      drawRing(sheet(canvas("ring")));
      drawMap(sheet(canvas("map")));
      drawForecast(sheet(canvas("forecast")));
      if (tallied !== tally.length) drawTally(sheet(canvas("tally")));
      tallied = tally.length;
    }

    function redraw() { cloud = tallied = null; draw(); }

    function tick(now) {
      request = requestAnimationFrame(tick);
      const seconds = Math.min(Math.max(now - last, 0) / 1000, 0.05);
      last = now;
      if (!inView) return;
      advance(Math.ceil(seconds * settings.speed * STEPS_PER_UNIT));
      draw();
    }

    function run(on) {
      cancelAnimationFrame(request);
      running = on;
      button.textContent = on ? "Pause" : "Run";
      status.setAttribute("aria-live", on ? "off" : "polite");  // or it would never stop talking
      if (on) request = requestAnimationFrame(tick);
    }

    function showSettings() {
      for (const slider of sliders) {
        slider.value = settings[slider.name];
        slider.previousElementSibling.textContent = number(settings[slider.name]);
      }
      caution.textContent = isFitted() ? "" : `The model was fitted at σ = ${fitted.sigma}, N = ${number(fitted.n)} `
        + `and a fourth harmonic of ${fitted.a}. Its forecasts and the law do not hold for your settings.`;
      redraw();
    }

    function change({ name, valueAsNumber: value }) {
      settings[name] = value;
      if (name !== "speed") tally = [];
      if (name === "n" || !particles.steps) restart();
      else if (name !== "speed") { particles[name] = value; disturbed = true; }
      showSettings();
    }

    function pushAt(turns) {
      hand = turns;
      if (turns !== null && !running) advance(STEPS_PER_UNIT / 10);  // a nudge, without any motion after it
      draw();
    }

    const ring = canvas("ring");
    ring.tabIndex = 0;
    ring.onpointerdown = ring.onpointermove = event => {
      if (!event.buttons) return;
      const [x, y] = [event.offsetX - ring.clientWidth / 2, event.offsetY - ring.clientHeight / 2];
      pushAt((Math.atan2(-x, y) / TAU + 1) % 1);
    };
    ring.onpointerup = ring.onpointerleave = ring.onpointercancel = ring.onblur = () => pushAt(null);
    ring.onkeydown = event => {
      const by = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
      if (event.key === "Escape") pushAt(null);
      if (!by) return;
      event.preventDefault();
      event.stopPropagation();  // the theme turns the page on these keys
      pushAt(((hand ?? 0.5) + by / 32 + 1) % 1);
    };
    for (const [view, words] of Object.entries({ ...VIEWS, forecast: scene.question })) {
      title(view, words);
      canvas(view).setAttribute("aria-label", words);
    }
    ring.setAttribute("role", "application");
    ring.setAttribute("aria-label", "Particles. The arrow keys move a hand that pushes them; Escape lifts it.");
    for (const slider of sliders) slider.oninput = () => change(slider);
    button.onclick = () => run(!running);
    reset.onclick = () => {
      if (!isFitted()) tally = [];
      Object.assign(settings, fitted);
      restart();
      showSettings();
    };

    restart();
    replaceStill(root, showSettings, redraw);

    let mayStart = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    for (const type of ["pointerdown", "focusin"]) root.addEventListener(type, () => { mayStart = false; });
    new IntersectionObserver(entries => {
      inView = entries.at(-1).isIntersecting;
      if (mayStart && entries.at(-1).intersectionRatio >= 0.5) { mayStart = false; run(true); }
    }, { threshold: [0, 0.5] }).observe(root);
  }

  return Promise.all([...document.querySelectorAll(".live[data-scene]")]
    .map(async root => start(root, await unpack(root.dataset.scene))));
})();
