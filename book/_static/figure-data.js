// Unpacking what clusterdyn_book/pages/scene.py has packed, and writing numbers.
(figures => {
  "use strict";
  const TYPES = {
    uint8: Uint8Array, uint16: Uint16Array, int32: Int32Array,
    float32: Float32Array, float64: Float64Array,
  };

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

  Object.assign(figures, { unpack, number, percent, odds, least, range });
})(window.figures ??= {});
