// A fitted model at work: from a profile to its coordinates, state and forecast.
(figures => {
  "use strict";
  const { TAU, least } = figures;

  const sum = values => values.reduce((a, b) => a + b, 0);

  // The library's count_clusters, for the few clusters that this system forms.
  function countClusters(profile) {
    const n = profile.length, width = n / 64, reach = Math.round(4 * width);
    const kernel = Array.from({ length: 2 * reach + 1 }, (_, k) => Math.exp(-0.5 * ((k - reach) / width) ** 2));
    const scale = n / sum(kernel) / sum(profile);
    const smooth = profile.map((_, cell) => {
      let value = 0;
      for (let k = 0; k < kernel.length; k++) value += kernel[k] * profile[(cell + k - reach + n) % n];
      return scale * value;
    });
    // Going round from the lowest cell, no arc is cut by the seam.
    const lowest = smooth.indexOf(Math.min(...smooth));
    const ring = Array.from({ length: n + 1 }, (_, cell) => smooth[(lowest + cell) % n]);
    let count = 0, held = 0, first = 0, top = 0, valley = 0;
    ring.forEach((value, cell) => {
      const ended = !(value > 1);
      if (ended || (ring[valley] > 1 && ring[valley] < 0.75 * Math.min(value, ring[top]))) {
        const mass = sum(ring.slice(first, ended ? cell : valley)) / n;
        if (mass >= 0.05 && ring[top] >= 1.5) { count++; held += mass; }
        [first, top, valley] = [ended ? cell + 1 : valley, cell, cell];
      } else if (value > ring[top]) top = valley = cell;
      else if (value < ring[valley]) valley = cell;
    });
    return held >= 0.5 ? count : 0;
  }

  function modelOf(scene) {
    const { training, scales, vectors, projection, centres, inTarget, chances, epsilon, nCells } = scene;
    const [cosine, sine] = [Math.cos, Math.sin].map(wave =>
      Float64Array.from({ length: nCells }, (_, k) => wave(TAU * k / nCells)));

    const amplitudes = profile => Float64Array.from(scales, (scale, mode) => {
      let real = 0, imaginary = 0;
      for (let cell = 0; cell < nCells; cell++) {
        const phase = (mode * cell) & (nCells - 1);  // the remainder, as nCells is a power of two
        real += profile[cell] * cosine[phase];
        imaginary += profile[cell] * sine[phase];
      }
      return scale * Math.hypot(real, imaginary);
    });

    const squared = (a, b) => {
      let total = 0;
      for (let k = 0; k < a.length; k++) total += (a[k] - b[k]) ** 2;
      return total;
    };

    return profile => {
      // The Nyström extension. The last of the vectors normalises the others.
      const own = amplitudes(profile), squares = training.map(other => squared(own, other));
      const nearest = Math.min(...squares);
      const weights = squares.map(square => Math.exp((nearest - square) / epsilon));
      const sums = vectors.map(vector => weights.reduce((total, weight, k) => total + weight * vector[k], 0));
      const point = sums.slice(0, -1).map(value => value / sums.at(-1));

      const nClusters = countClusters(profile);
      const projected = projection.map(row => sum(row.map((weight, k) => weight * point[k])));
      const onItsSide = [...centres.keys()].filter(state => inTarget[state] === (nClusters === 1));
      const state = least(onItsSide, other => squared(projected, centres[other]));
      return { point, state, nClusters, chance: chances[state] };
    };
  }

  Object.assign(figures, { countClusters, modelOf });
})(window.figures ??= {});
