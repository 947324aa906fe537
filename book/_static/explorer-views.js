// The replay's four views.
(figures => {
  "use strict";
  const { TAU, number, percent, range } = figures;

  // `now` holds the run, the frame and the row pointed at. The views leave their scales in it.
  function viewsOf(scene, now) {
    const { lengths, fields, levels, shades, particles, points, states } = scene;
    const { chances, colours, ramp, turn, shape } = scene;
    const shade = byte => `rgb(${shades[byte].slice(0, 3).join(" ")} / ${shades[byte][3] / 255})`;
    const everywhere = [...scene.dots, ...points];
    const extent = [0, 1].map(axis => range(everywhere.map(point => point[axis]), 0.07));
    const centres = Object.fromEntries(scene.labels.map(([state, ...point]) => [state, point]));
    const exits = state => (scene.moves[state] ?? []).filter(([other]) => other !== state && centres[other]);
    const peaks = fields.map(field => levels[field.reduce((a, b) => Math.max(a, b))]);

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
      const near = now.pointed === null ? now.run.rows.slice(Math.max(now.frame - 8, 0), now.frame + 3) : [row];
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
      now.onMap = point => point && [x(point[0]), y(point[1])];
      scene.dots.forEach((dot, k) => {
        const own = scene.dot_states[k], [px, py] = now.onMap(dot), r = own === state ? 1.6 : 1.2;
        s.box(px - r, py - r, 2 * r, 2 * r, colours[own], own === state ? 0.9 : 0.35);
      });
      const path = now.run.rows.slice(0, now.frame + 1).map(k => now.onMap(points[k]));
      s.line(path, s.ink, 1, 0.35);
      s.line(path.slice(-8), s.ink, 1.5, 0.9);
      const here = now.onMap(points[row]), taken = here ? [here] : [];
      for (const [from] of scene.labels) {
        const [likeliest] = exits(from);
        if (likeliest) s.arrow(now.onMap(centres[from]), now.onMap(centres[likeliest[0]]), s.move, 0.8, 0.55, [5, 5]);
      }
      for (const [other, chance] of exits(state)) {
        s.arrow(here, now.onMap(centres[other]), s.move, 1.5 + 6 * chance, 1, [12, 3]);
      }
      for (const [label, ...point] of scene.labels) {
        const [px, py] = now.onMap(point);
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
      const { times, rows } = now.run, name = scene.unit ? `time (${scene.unit})` : "time";
      const { x, y, left, right, top, bottom } = chances
        ? s.axes(range(times), [-0.04, 1.04], name, "", { format: percent })
        : s.axes(range(times), [-0.5, colours.length - 0.5], name, "", { smallest: 1 });
      now.onTime = x;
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
      s.line(curve.slice(0, now.frame + 1), s.ink, 1.5);
      curve.forEach((point, k) => point && !curve[k - 1] && !curve[k + 1] && s.dot(...point, 1.5, s.muted));
      const at = x(times[now.frame]);
      s.line([[at, top], [at, bottom]], s.muted);
      if (value(row) === null) return;
      const level = y(value(row)), colour = colours[states[row]];
      if (now.pointed !== null) return s.line([[left, level], [right, level]], colour, 2);
      s.dot(at, level, 6.5, s.paper);
      s.dot(at, level, 5, colour);
    }

    const isPlane = lengths.length === 2;
    return {
      space: isPlane ? drawBox : scene.line === "ring" ? drawRing : drawInterval,
      profile: isPlane ? drawField : drawProfile,
      map: drawMap, forecast: drawForecast,
    };
  }

  Object.assign(figures, { viewsOf });
})(window.figures ??= {});
