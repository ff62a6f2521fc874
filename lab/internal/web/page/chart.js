// A chart of costs as they change. Each line ends in its name, so none is known by colour alone.

import { html, svg } from "./dom.js";

const WIDTH = 400, HEIGHT = 170, LEFT = 34, RIGHT = 74, TOP = 12, BOTTOM = 24;

/** The least of 1, 2, 4, 6, 8, 10, 20 … that is not below n. @param {number} n */
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(n));
  return power * ([1, 2, 4, 6, 8].find((k) => k * power >= n) ?? 10);
}

/**
 * @param {string} title
 * @param {string} unit names the steps along the bottom
 * @param {{name: string, values: (number | undefined)[]}[]} series has no value where the cost is infinite
 * @param {number} [upTo] hides the later values, but keeps room for them
 */
export function chart(title, unit, series, upTo = Infinity) {
  const last = Math.max(1, series[0].values.length - 1), top = roundUp(Math.max(2, ...series.flatMap((s) => s.values.map((v) => v ?? 0))));
  /** @param {number} i */
  const x = (i) => LEFT + (i / last) * (WIDTH - LEFT - RIGHT);
  /** @param {number} value */
  const y = (value) => HEIGHT - BOTTOM - (value / top) * (HEIGHT - TOP - BOTTOM);
  const grid = [0, top / 2, top].flatMap((value) => [
    svg("path", { class: "grid", d: `M${LEFT} ${y(value)}H${WIDTH - RIGHT}` }),
    svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, String(value)),
  ]);
  let below = -Infinity;
  const lines = series.map(({ name, values }, i) => ({ name, i, values: values.slice(0, upTo + 1) }))
    .toSorted((a, b) => (b.values.at(-1) ?? top) - (a.values.at(-1) ?? top))
    .map(({ name, i, values }) => {
      const d = values.map((v, at) => (v === undefined ? "" : values[at - 1] === undefined ? `M${x(at)} ${y(v)}h0` : `H${x(at)}V${y(v)}`)).join("");
      below = Math.max(y(values.at(-1) ?? top) + 4, below + 14);
      return svg("g", { class: `series${i}` }, svg("path", { d }), svg("text", { x: x(values.length - 1) + 7, y: below }, `${name}: ${values.at(-1) ?? "∞"}`));
    });
  return html("figure", { class: "chart" }, html("figcaption", {}, title),
    svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title }, ...grid, ...lines,
      svg("text", { x: LEFT, y: HEIGHT - 5 }, "0"), svg("text", { x: WIDTH - RIGHT, y: HEIGHT - 5, "text-anchor": "end" }, `${unit} ${last}`)));
}
