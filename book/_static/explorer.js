// The figure that the reader can move. It only draws what clusterdyn_book/scene.py packed.
window.explorersReady = (() => {
  "use strict";
  const TAU = 2 * Math.PI;
  const TYPES = {
    uint8: Uint8Array, uint16: Uint16Array, int32: Int32Array,
    float32: Float32Array, float64: Float64Array,
  };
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

  // Each array becomes a list of its rows, or stays flat if it has one dimension.
  async function unpack(text) {
    const packed = new Blob([Uint8Array.from(atob(text), letter => letter.charCodeAt(0))]);
    const stream = packed.stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    let at = bytes.indexOf(10) + 1;
    const scene = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)));
    for (const [name, type, [n, ...shape]] of scene.layout) {
      const width = shape.reduce((a, b) => a * b, 1), Type = TYPES[type];
      const flat = new Type(bytes.slice(at, at += n * width * Type.BYTES_PER_ELEMENT).buffer);
      const row = (_, k) => flat.subarray(k * width, (k + 1) * width);
      scene[name] = shape.length ? Array.from({ length: n }, row) : flat;
      if (name === "fields") scene.shape = shape;
    }
    return scene;
  }

  const number = (value, digits = 6) => value.toLocaleString("en", {
    maximumSignificantDigits: digits,
    notation: value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e7) ? "scientific" : "standard",
  }).replace("E", "e").replaceAll("-", "−");
  const percent = chance => `${Math.round(100 * chance)}%`;
  const odds = chance => (chance < 0.01 ? "under 1%" : chance > 0.99 ? "over 99%" : percent(chance));
  const least = (items, cost) => items.reduce((a, b) => (cost(b) < cost(a) ? b : a));

  function range(values, margin = 0) {
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const pad = high > low ? margin * (high - low) : 0.5;
    return [low - pad, high + pad];
  }

  function ticks([low, high], most, smallest = 0) {
    const rough = Math.max((high - low) / most, smallest), unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find(factor => factor * unit >= rough * 0.999);
    const first = Math.ceil(low / step), n = Math.floor(high / step + 1e-9) - first + 1;
    return Array.from({ length: n }, (_, k) => (first + k) * step + 0);
  }

  // A cleared canvas at the screen's resolution, and the few strokes that the views need.
  function sheet(canvas) {
    const style = getComputedStyle(canvas), ratio = devicePixelRatio, g = canvas.getContext("2d");
    const width = canvas.clientWidth, height = canvas.clientHeight;
    [canvas.width, canvas.height] = [width * ratio, height * ratio];
    g.scale(ratio, ratio);
    Object.assign(g, { font: `11px ${style.fontFamily}`, textBaseline: "middle", lineJoin: "round" });
    const [ink, muted, rule, paper, move] = ["ink", "muted", "rule", "paper", "move"]
      .map(name => style.getPropertyValue(`--${name}`));
    const begin = (colour, alpha = 1, lineWidth = 1) => {
      Object.assign(g, { fillStyle: colour, strokeStyle: colour, globalAlpha: alpha, lineWidth });
      g.beginPath();
    };
    const s = {
      g, width, height, ink, muted, rule, paper, move, begin,
      dot(x, y, radius, colour, alpha) { begin(colour, alpha); g.arc(x, y, radius, 0, TAU); g.fill(); },
      box(x, y, w, h, colour, alpha) { begin(colour, alpha); g.fillRect(x, y, w, h); },
      line(points, colour, lineWidth, alpha) {  // null leaves a gap
        begin(colour, alpha, lineWidth);
        points.forEach((point, k) => point && g[points[k - 1] ? "lineTo" : "moveTo"](...point));
        g.stroke();
      },
      // From one point towards another, leaving `room` for the labels at both.
      arrow([x0, y0], [x1, y1], colour, lineWidth, alpha, room) {
        const length = Math.hypot(x1 - x0, y1 - y0), head = 4 + 1.6 * lineWidth;
        if (length < room[0] + room[1] + head) return;
        const [dx, dy] = [(x1 - x0) / length, (y1 - y0) / length];
        const at = (along, across = 0) => [x0 + dx * along - dy * across, y0 + dy * along + dx * across];
        const tip = length - room[1];
        s.line([at(room[0]), at(tip - head)], colour, lineWidth, alpha);
        begin(colour, alpha);
        [at(tip), at(tip - head, head / 2), at(tip - head, -head / 2)].forEach(point => g.lineTo(...point));
        g.fill();
      },
      text(words, x, y, align = "center", colour = muted, halo = paper) {
        begin(halo, 1, 3);
        g.textAlign = align;
        g.strokeText(words, x, y);
        g.fillStyle = colour;
        g.fillText(words, x, y);
      },
      // Draws axes, and returns the maps from data to pixels.
      axes(xs, ys, xName, yName, { format = number, smallest = 0 } = {}) {
        const marks = ticks(ys, Math.max(height / 38, 3), smallest);
        const left = Math.max(8, ...marks.map(mark => g.measureText(format(mark)).width)) + 10;
        const right = width - 10, top = yName ? 18 : 6, bottom = height - 30;
        const x = value => left + (right - left) * (value - xs[0]) / (xs[1] - xs[0]);
        const y = value => bottom - (bottom - top) * (value - ys[0]) / (ys[1] - ys[0]);
        for (const mark of marks) {
          s.line([[left, y(mark)], [right, y(mark)]], rule, 1, 0.5);
          s.text(format(mark), left - 8, y(mark), "right");
        }
        for (const mark of ticks(xs, Math.max(width / 55, 4))) {
          const half = g.measureText(number(mark)).width / 2;
          s.line([[x(mark), bottom], [x(mark), bottom + 3]], muted);
          s.text(number(mark), Math.min(x(mark), width - half), bottom + 11);
        }
        s.line([[left, bottom], [right, bottom]], muted);
        s.text(xName, (left + right) / 2, height - 7);
        s.text(yName, 1, 7, "left");
        return { x, y, left, right, top, bottom };
      },
    };
    return s;
  }

  function start(root, scene) {
    const { runs, lengths, fields, levels, shades, particles, points, states } = scene;
    const { chances, colours, ramp, turn, shape } = scene;
    const figure = root.nextElementSibling, still = figure.querySelector("img");
    const isPlane = lengths.length === 2, shaded = `The ${scene.line}, shaded`;
    root.innerHTML = MARKUP;  // the user's text enters only as text, below
    const [button, slider, picker, status, nextStep, notes] =
      ["button", "input", "select", ".explorer-status", ".explorer-moves", ".explorer-notes"]
        .map(q => root.querySelector(q));
    const canvas = view => root.querySelector(`[data-view=${view}] canvas`);
    const title = (view, words) => { canvas(view).previousElementSibling.textContent = words; };
    const shade = byte => `rgb(${shades[byte].slice(0, 3).join(" ")} / ${shades[byte][3] / 255})`;
    const everywhere = [...scene.dots, ...points], allRows = [...states.keys()];
    const extent = [0, 1].map(axis => range(everywhere.map(point => point[axis]), 0.07));
    const centres = Object.fromEntries(scene.labels.map(([state, ...point]) => [state, point]));
    const exits = state => (scene.moves[state] ?? []).filter(([other]) => other !== state && centres[other]);
    const peaks = fields.map(field => levels[field.reduce((a, b) => Math.max(a, b))]);
    const unit = scene.unit && ` ${scene.unit}`;
    const counts = ["frames", "steps"].includes(scene.unit);
    const lag = counts
      ? `${number(scene.lag)}${scene.lag === 1 ? unit.slice(0, -1) : unit}`
      : `a time of ${number(scene.lag)}${unit}`;
    // `pointed` is the row of a profile on the map, which takes the place of the run's frame.
    let run = runs[0], frame = 0, pointed = null, timer = null, onMap, onTime;

    function drawRing(s, row) {
      const outer = Math.max(Math.min(s.width, s.height) / 2 - 3, 1), [cx, cy] = [s.width / 2, s.height / 2];
      const at = (turns, r) => [cx - r * outer * Math.sin(TAU * turns), cy + r * outer * Math.cos(TAU * turns)];
      const arc = (r, from, to) => { s.g.arc(cx, cy, r * outer, TAU * (from + 0.25), TAU * (to + 0.25)); s.g.stroke(); };
      if (particles?.[row]) {
        particles[row].forEach((place, k) => place < turn && s.dot(
          ...at((place + 0.5) / turn, 0.77 + 0.2 * (k * 0.618 % 1)), 0.8 + outer / 110, ramp[0], 0.7));
      } else {
        fields[row]?.forEach((byte, k) => {
          s.begin(shade(byte), 1, 0.26 * outer);
          arc(0.87, k / shape[0], (k + 1) / shape[0]);
        });
      }
      for (const r of [0.74, 1]) { s.begin(s.rule); arc(r, 0, 1); }
      s.text("x = 0", ...at(0.5, 0.58));
      s.text(`±${number(lengths[0] / 2, 3)}`, ...at(0, 0.58));
    }

    function drawInterval(s, row) {
      const w = s.width - 8, h = s.height / 3, [left, top] = [4, h];
      if (particles?.[row]) {
        particles[row].forEach((place, k) => place < turn && s.dot(
          left + w * (place + 0.5) / turn, top + h * (0.1 + 0.8 * (k * 0.618 % 1)), 1 + s.height / 160, ramp[0], 0.7));
      } else {
        fields[row]?.forEach((byte, k) => s.box(left + w * k / shape[0], top, w / shape[0], h, shade(byte)));
      }
      s.begin(s.rule);
      s.g.strokeRect(left, top, w, h);
      s.text(number(-lengths[0] / 2, 3), left, top + h + 12, "left");
      s.text(number(lengths[0] / 2, 3), left + w, top + h + 12, "right");
    }

    // The plane's rectangle, to scale, with room below for a line of text.
    function rectangle(s) {
      const scale = Math.min((s.width - 2) / lengths[0], (s.height - 22) / lengths[1]);
      const [w, h] = lengths.map(side => side * scale), left = (s.width - w) / 2;
      s.begin(s.rule);
      s.g.strokeRect(left, 1, w, h);
      return [left, 1, w, h];
    }

    function drawBox(s, row) {
      const [left, top, w, h] = rectangle(s), places = particles[row] ?? [];
      for (let k = 0; k < places.length; k += 2) {
        const [x, y] = [places[k] / turn, places[k + 1] / turn];
        if (x < 1 && y < 1) s.dot(left + w * x, top + h * (1 - y), 1 + s.height / 160, ramp[0], 0.7);
      }
      if (row >= 0 && !particles[row]) s.text("not kept here", s.width / 2, top + h / 2);
      s.text(lengths.map(side => number(side, 3)).join(" × "), s.width / 2, top + h + 12);
    }

    function drawField(s, row) {
      const [left, top, w, h] = rectangle(s), [ny, nx] = shape, image = new ImageData(nx, ny);
      fields[row]?.forEach((byte, k) =>
        image.data.set(shades[byte], 4 * ((ny - 1 - Math.floor(k / nx)) * nx + k % nx)));
      const cells = Object.assign(document.createElement("canvas"), { width: nx, height: ny });
      cells.getContext("2d").putImageData(image, 0, 0);
      s.g.imageSmoothingEnabled = false;
      s.g.drawImage(cells, left, top, w, h);
      const [x, y] = [Math.round(s.width / 2) - 26, top + h + 12];
      for (let k = 0; k < 52; k++) s.box(x + k, y - 4, 1, 8, shade(5 * k));
      s.text(number(levels[0], 3), x - 4, y, "right");
      s.text(number(levels[255], 3), x + 56, y, "left");
    }

    // One tall cluster would dwarf four low ones. So the axis halves while the frames around allow.
    function profileRange(row) {
      const near = pointed === null ? run.rows.slice(Math.max(frame - 8, 0), frame + 3) : [row];
      const low = levels[0], peak = Math.max(...near.map(k => peaks[k] ?? low));
      const spans = [8, 4, 2, 1].map(parts => (levels[255] - low) / parts);
      return range([low, low + (spans.find(span => low + span >= peak) ?? spans[3])], 0.02);
    }

    function drawProfile(s, row) {
      const half = lengths[0] / 2, ys = profileRange(row);
      const { x, y, left, right } = s.axes([-half, half], ys, "x", "");
      if (row < 0) return;
      const curve = Array.from(fields[row], (byte, k) => [x(half * ((2 * k + 1) / shape[0] - 1)), y(levels[byte])]);
      const floor = y(Math.min(Math.max(0, ys[0]), ys[1]));
      s.line([[left, floor], ...curve, [right, floor]], ramp[0], 1, 0);
      s.g.globalAlpha = 0.2;
      s.g.fill();
      s.line(curve, ramp[0], 1.5);
    }

    function drawMap(s, row) {
      const { x, y } = s.axes(...extent, "ξ₁", "ξ₂"), state = states[row];
      onMap = point => point && [x(point[0]), y(point[1])];
      scene.dots.forEach((dot, k) => {
        const own = scene.dot_states[k], [px, py] = onMap(dot), r = own === state ? 1.6 : 1.2;
        s.box(px - r, py - r, 2 * r, 2 * r, colours[own], own === state ? 0.9 : 0.35);
      });
      const path = run.rows.slice(0, frame + 1).map(k => onMap(points[k]));
      s.line(path, s.ink, 1, 0.35);
      s.line(path.slice(-8), s.ink, 1.5, 0.9);
      const here = onMap(points[row]), taken = here ? [here] : [];
      for (const [from] of scene.labels) {
        const [likeliest] = exits(from);
        if (likeliest) s.arrow(onMap(centres[from]), onMap(centres[likeliest[0]]), s.move, 0.8, 0.55, [5, 5]);
      }
      for (const [other, chance] of exits(state)) {
        s.arrow(here, onMap(centres[other]), s.move, 1.5 + 6 * chance, 1, [12, 3]);
      }
      for (const [label, ...point] of scene.labels) {
        const [px, py] = onMap(point);
        if (taken.some(([a, b]) => Math.abs(a - px) < 19 && Math.abs(b - py) < 16)) continue;
        s.text(label, px, py, "center", s.ink);
        taken.push([px, py]);
      }
      if (!here) return;
      s.dot(...here, 13, s.paper);
      s.dot(...here, 12, colours[state]);
      s.dot(...here, 9.5, s.ink);
      s.text(state, here[0], here[1] + 0.5, "center", s.paper, s.ink);
    }

    function drawForecast(s, row) {
      const value = k => (k < 0 ? null : chances ? chances[states[k]] : states[k]);
      const { times, rows } = run, name = scene.unit ? `time (${scene.unit})` : "time";
      const { x, y, left, right, top, bottom } = chances
        ? s.axes(range(times), [-0.04, 1.04], name, "", { format: percent })
        : s.axes(range(times), [-0.5, colours.length - 0.5], name, "", { smallest: 1 });
      onTime = x;
      if (chances) {  // the key to the map's colours
        const key = s.g.createLinearGradient(0, y(0), 0, y(1));
        ramp.forEach((colour, k) => key.addColorStop(k / (ramp.length - 1), colour));
        s.box(left - 5, y(1), 4, y(0) - y(1), key);
      }
      const edge = k => Math.round(x(times[k] ?? times.at(-1)));
      rows.forEach((r, k) => scene.B.includes(states[r])
        && s.box(edge(k), top, edge(k + 1) - edge(k), bottom - top, ramp.at(-1), 0.13));
      const curve = rows.map((r, k) => (value(r) === null ? null : [x(times[k]), y(value(r))]));
      s.line(curve, s.muted, 1, 0.65);
      s.line(curve.slice(0, frame + 1), s.ink, 1.5);
      curve.forEach((point, k) => point && !curve[k - 1] && !curve[k + 1] && s.dot(...point, 1.5, s.muted));
      const now = x(times[frame]);
      s.line([[now, top], [now, bottom]], s.muted);
      if (value(row) === null) return;
      const level = y(value(row)), colour = colours[states[row]];
      if (pointed !== null) return s.line([[left, level], [right, level]], colour, 2);
      s.dot(now, level, 6.5, s.paper);
      s.dot(now, level, 5, colour);
    }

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
      const row = pointed ?? run.rows[frame];
      const now = `Time ${number(run.times[frame])}${unit}: ${describe(run.rows[frame])}`;
      const words = pointed === null ? now : `In the embedding: ${describe(row)}`;
      if (status.textContent !== words) status.textContent = words;
      nextStep.textContent = describeMoves(states[row]);
      slider.value = frame;
      slider.setAttribute("aria-valuetext", now);
      for (const [view, paint] of Object.entries(views)) paint(sheet(canvas(view)), row);
      if (!isPlane) title("space", particles && (row < 0 || particles[row]) ? "Particles" : shaded);
    }

    function play(on) {
      clearInterval(timer);
      timer = null;
      button.textContent = on ? "Pause" : "Play";
      status.setAttribute("aria-live", on ? "off" : "polite");  // or it would never stop talking
      if (!on) return;
      const last = run.rows.length - 1;
      go(frame === last ? 0 : frame);
      timer = setInterval(() => {
        if (pointed !== null) return;
        go(Math.min(frame + 1, last));
        if (frame === last) play(false);
      }, Math.min(Math.max(15000 / last, 40), 250));
    }

    function go(k) { frame = k; point(null); }
    function point(row) { pointed = row; draw(); }

    function pick() {
      const time = run.times[frame], wasPlaying = timer !== null;
      run = runs[picker.selectedIndex];
      slider.max = run.rows.length - 1;
      notes.textContent = [
        "Green arrows: the chain's transitions from this state, and thin, each state's likeliest exit.",
        "Point at the embedding to see a profile.",
        ...(run.rows.some(row => scene.B.includes(states[row])) ? [`Shaded times: ${scene.target}.`] : []),
        ...(run.step > 1 ? [`One frame in ${number(run.step)} is shown.`] : []),
        ...scene.notes,
      ].join(" ");
      go(least([...run.times.keys()], k => Math.abs(run.times[k] - time)));
      play(wasPlaying);
    }

    const distance = (row, [x, y]) => { const [a, b] = onMap(points[row]); return Math.hypot(a - x, b - y); };

    function pointAtMap(event) {
      if (event.pointerType !== "mouse") play(false);  // a finger never leaves, so the view stays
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
      const state = known.at((known.indexOf(states[pointed ?? run.rows[frame]]) + by) % known.length);
      const rows = allRows.filter(row => states[row] === state);
      const centre = onMap(scene.labels.find(label => label[0] === state)?.slice(1) ?? points[rows[0]]);
      play(false);
      point(least(rows, row => distance(row, centre)));
    }

    function scrubForecast(event) {
      if (!event.buttons) return;
      play(false);
      go(least([...run.times.keys()], k => Math.abs(onTime(run.times[k]) - event.offsetX)));
    }

    const views = {
      space: isPlane ? drawBox : scene.line === "ring" ? drawRing : drawInterval,
      profile: isPlane ? drawField : drawProfile,
      map: drawMap, forecast: drawForecast,
    };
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
    picker.append(...runs.map(({ name }) => new Option(name)));
    picker.onchange = pick;

    root.setAttribute("role", "group");
    root.setAttribute("aria-label", still.alt);
    root.classList.add("mathjax_ignore");
    figure.classList.add("explorer-live");
    figure.prepend(root);
    root.hidden = false;
    pick();
    (still.closest("a") ?? still).remove();  // last, so that a failure leaves the still
    new ResizeObserver(draw).observe(root);
    new MutationObserver(draw).observe(document.documentElement, { attributeFilter: ["data-theme"] });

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
