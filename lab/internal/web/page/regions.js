// The shaded background of each OSPF area, under its links, and of each autonomous system, around its nodes.

import { byId, fill, html, svg } from "./dom.js";
import { along, pair, pathOf } from "./graph.js";
import { beside } from "./labels.js";

/** @import { Edge, Graph, Vertex } from "./graph.js" */
/** @import { Labels } from "./labels.js" */
/** @import { Point } from "./types.js" */

const SHADES = 7;

export class Regions {
  /** @param {Graph} graph */
  constructor(graph) {
    const { areas = [], links, nodes } = graph.map;
    const systems = [...new Set(nodes.flatMap((node) => node.as || []))].toSorted((a, b) => a - b);
    /** @type {{name: string, edges: Edge[], members: Vertex[]}[]} */
    this.all = [
      ...systems.map((as) => ({ name: `AS ${as}`, edges: [], members: graph.vertices.filter((v) => v.node?.as === as) })),
      ...areas.map((name) => ({ name, edges: graph.edges.filter((s) => links[s.link].area === name), members: [] })),
    ];
    fill(byId("regions"), ...this.all.flatMap(({ name, members }, i) => (members.length > 0 ? [] :
      html("span", {}, html("i", { class: `swatch shade${i % SHADES}` }), name))));
  }

  /** @param {number} scale @param {number} reach is how far the ground extends from the middle of a node */
  outlines(scale, reach) {
    return this.all.map(({ edges, members }, i) => svg("path", {
      class: `shade${i % SHADES} ${members.length > 0 ? "system" : "area"}`,
      "stroke-width": 2 * reach,
      d: members.length > 0 ? `M${hull(members).map((p) => pair({ x: p.x * scale, y: p.y * scale })).join("L")}Z` : edges.map((s) => pathOf(s, scale)).join(""),
    }));
  }

  /** Names each region on the map, so that none is known by its colour alone. @param {Labels} labels @param {number} scale @param {number} reach @param {number} font */
  name(labels, scale, reach, font) {
    for (const { name, edges, members } of this.all) {
      const outermost = members.toSorted((a, b) => a.edges.length - b.edges.length).slice(0, 8);
      const places = [...outermost.map((v) => beside(v, scale, reach + 3)), ...edges.slice(0, 8).map((s) => beside(middleOf(s), scale, reach + 3))];
      labels.put(name.replace(/ \(.*/, ""), (size) => places.flatMap((place) => place(size).slice(0, 2)), { kind: "region", font: 1.1 * font });
    }
  }
}

/** The middle of a line, as a vertex with a line to either end. @param {Edge} s @returns {Vertex} */
const middleOf = (s) => ({ ...s.a, ...along(s, 0.5, 1), edges: [s, { ...s, a: s.b }] });

/** @param {Point} o @param {Point} a @param {Point} b */
const turnsLeft = (o, a, b) => (a.x - o.x) * (b.y - o.y) > (a.y - o.y) * (b.x - o.x);

/** The convex hull, by the monotone chain. @param {Point[]} points */
function hull(points) {
  const sorted = points.toSorted((a, b) => a.x - b.x || a.y - b.y);
  return [sorted, sorted.toReversed()].flatMap((side) => {
    /** @type {Point[]} */
    const chain = [];
    for (const p of side) {
      while (chain.length > 1 && !turnsLeft(chain[chain.length - 2], chain[chain.length - 1], p)) chain.pop();
      chain.push(p);
    }
    return chain;
  });
}
