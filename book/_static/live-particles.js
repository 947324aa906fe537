// The multichromatic particles, by Euler-Maruyama steps.
(figures => {
  "use strict";
  const { TAU } = figures;

  const DT = 0.002, N_CELLS = 256;
  // A position is a 32-bit fraction of a turn, so that it wraps round by itself.
  const TURN = 2 ** 32, BITS = 12, SIZE = 2 ** BITS, SHIFT = 32 - BITS;
  const [SINE, COSINE] = [Math.sin, Math.cos].map(wave =>
    Float64Array.from({ length: SIZE }, (_, k) => wave(TAU * (k + 0.5) / SIZE)));

  // Standard normal numbers to draw from: Box and Muller's, on an even lattice.
  const NORMAL = Float64Array.from({ length: SIZE }, (_, k) =>
    Math.sqrt(-2 * Math.log(((k >> 4) + 0.5) / (SIZE / 16))) * Math.cos(Math.PI * ((k & 15) + 0.5) / 16));
  const SPREAD = Math.hypot(...NORMAL) / Math.sqrt(SIZE);

  class Particles {
    // U(x) = 1 - cos x - a cos 4x. They start evenly spaced, as the library's "flat" start.
    constructor({ n, sigma, a }, seed = Math.random() * TURN) {
      Object.assign(this, { sigma, a, steps: 0, random: Math.imul(seed, 0x9e3779b1) || 1 });
      this.places = Uint32Array.from({ length: n }, (_, i) => TURN * (i + 0.5) / n);
    }

    get time() { return this.steps * DT; }

    advance(nSteps) {
      const { places } = this, n = places.length, unit = TURN / TAU;
      const noise = this.sigma * Math.sqrt(DT) * unit / SPREAD;
      const first = DT * unit / n, fourth = 4 * this.a * first;
      let random = this.random | 0;
      for (let step = 0; step < nSteps; step++) {
        // sin(x - y) = sin x cos y - cos x sin y, so four sums give every pair's force.
        let s1 = 0, c1 = 0, s4 = 0, c4 = 0;
        for (let i = 0; i < n; i++) {
          const k = places[i] >>> SHIFT, k4 = (places[i] << 2) >>> SHIFT;
          s1 += SINE[k]; c1 += COSINE[k]; s4 += SINE[k4]; c4 += COSINE[k4];
        }
        for (let i = 0; i < n; i++) {
          const k = places[i] >>> SHIFT, k4 = (places[i] << 2) >>> SHIFT;
          random ^= random << 13; random ^= random >>> 17; random ^= random << 5;  // xorshift
          const drift = first * (COSINE[k] * s1 - SINE[k] * c1) + fourth * (COSINE[k4] * s4 - SINE[k4] * c4);
          places[i] += (drift + noise * NORMAL[Math.imul(random, 0x9e3779b1) >>> SHIFT]) | 0;
        }
      }
      this.random = random;
      this.steps += nSteps;
    }

    // Drive the particles away from a place on the ring, given in turns, for so many steps.
    push(turns, nSteps) {
      const hand = (turns * TURN) | 0, width = 0.4, speed = 6;
      this.places.forEach((place, i) => {
        const away = ((place - hand) | 0) * TAU / TURN / width;
        this.places[i] += (speed * away * Math.exp(-away * away / 2) * nSteps * DT * TURN / TAU) | 0;
      });
    }

    // The concentration, of mass 1.
    profile() {
      const cells = new Float64Array(N_CELLS), share = N_CELLS / TAU / this.places.length;
      for (const place of this.places) cells[place >>> 24] += share;
      return cells;
    }
  }

  Object.assign(figures, { Particles, TURN, STEPS_PER_UNIT: Math.round(1 / DT) });
})(window.figures ??= {});
