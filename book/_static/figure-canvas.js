// Drawing on a canvas, in the colours of the page.
(figures => {
  "use strict";
  const { number } = figures;

  const TAU = 2 * Math.PI;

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
    const pixels = [width, height].map(side => Math.floor(side * ratio));
    // Setting the size takes new memory, which is slow to do for every picture.
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    g.setTransform(ratio, 0, 0, ratio, 0, 0);
    g.clearRect(0, 0, width, height);
    g.globalAlpha = 1;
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

  // Puts a movable figure in place of the still that follows it. `begin` makes its first picture.
  function replaceStill(root, begin, redraw) {
    const figure = root.nextElementSibling, still = figure.querySelector("img");
    root.setAttribute("role", "group");
    root.setAttribute("aria-label", still.alt);
    root.classList.add("mathjax_ignore");
    figure.classList.add("explorer-live");
    figure.prepend(root);
    root.hidden = false;
    begin();
    (still.closest("a") ?? still).remove();  // last, so that a failure leaves the still
    new ResizeObserver(redraw).observe(root);
    new MutationObserver(redraw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
  }

  Object.assign(figures, { TAU, sheet, replaceStill });
})(window.figures ??= {});
