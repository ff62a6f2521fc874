// Text on the map keeps its size at every zoom, so its place is chosen again each time. Text that does not fit is left out.

import { svg } from "./dom.js";
import { other } from "./graph.js";

/** @import { Vertex } from "./graph.js" */
/** @import { Point } from "./types.js" */

const CELL = 4;

export class Labels {
  /** @type {Set<number>} */
  #taken = new Set();
  /** @type {SVGElement[]} */
  elements = [];

  /** @param {Point} at @param {Point} size */
  #cells(at, size) {
    const cells = [];
    for (let y = Math.round((at.y - size.y / 2) / CELL); y < Math.round((at.y + size.y / 2) / CELL); y++) {
      for (let x = Math.round((at.x - size.x / 2) / CELL); x < Math.round((at.x + size.x / 2) / CELL); x++) cells.push(y * 65536 + x);
    }
    return cells;
  }

  /** @param {Point} at @param {Point} size */
  take(at, size) {
    for (const cell of this.#cells(at, size)) this.#taken.add(cell);
  }

  /**
   * Writes text at the first place that is free.
   * @param {string} text
   * @param {(size: Point) => Point[]} places
   * @param {{kind: string, font: number, boxed?: boolean, insist?: boolean, edge?: number}} style
   */
  put(text, places, { kind, font, boxed, insist, edge }) {
    const size = { x: font * ([...text].length * 0.57 + (boxed ? 0.75 : 0.1)), y: font * (boxed ? 1.35 : 1.05) }, all = places(size);
    const at = all.find((p) => !this.#cells(p, size).some((cell) => this.#taken.has(cell))) ?? (insist ? all[0] : undefined);
    if (!at) return;
    this.take(at, size);
    this.elements.push(svg("g", { class: kind, transform: `translate(${at.x.toFixed(1)} ${at.y.toFixed(1)})`, "data-edge": edge },
      boxed && svg("rect", { x: -size.x / 2, y: -size.y / 2, width: size.x, height: size.y, rx: font * 0.45 }),
      svg("text", { "font-size": font.toFixed(1), y: font * 0.35 }, text)));
  }
}

/**
 * The places around a vertex, beginning with the one farthest from its lines.
 * @param {Vertex} v @param {number} scale @param {number} reach
 * @returns {(size: Point) => Point[]}
 */
export function beside(v, scale, reach) {
  const lines = v.edges.map((s) => Math.atan2(other(s, v).y - v.y, other(s, v).x - v.x));
  /** @param {number} angle */
  const crowding = (angle) => Math.max(0.2, ...lines.map((line) => Math.cos(line - angle)));
  const angles = [-2, 2, 0, 4, -1, 1, -3, 3].map((eighth) => (eighth * Math.PI) / 4).toSorted((a, b) => crowding(a) - crowding(b));
  /** @param {number} side @param {number} size */
  const offset = (side, size) => side * reach + (Math.max(-1, Math.min(1.3 * side, 1)) * size) / 2;
  return (size) => angles.map((angle) => ({ x: v.x * scale + offset(Math.cos(angle), size.x), y: v.y * scale + offset(Math.sin(angle), size.y) }));
}
