// The map: links, nodes and their faults, with a panel's marks on top.

import { byId, fill, rem, set, svg } from "./dom.js";
import { GAP, along, crossings, lengthOf, pair, pathOf } from "./graph.js";
import { Labels, beside } from "./labels.js";
import { Regions } from "./regions.js";
import { LARGE } from "./shared.js";

/** @import { Edge, Graph, Vertex } from "./graph.js" */
/** @import { Marks } from "./shared.js" */
/** @import { Frame } from "./types.js" */
/** @import { Viewport } from "./viewport.js" */

/** @typedef {{faults?: Pick<Frame, "nodes" | "links">, marks?: Marks, vertex?: Vertex, link?: number}} Shown */

/** With more badges than this, a crowded map shows them only when zoomed in. */
const FEW_BADGES = 16;

export class MapView {
  /** @type {Shown} */
  #shown = {};
  #signature = "";
  /** @type {Set<Edge>} */
  #markedEdges = new Set();
  /** The radius of a node on the screen, and whether its name fits inside. */
  radius = 0;
  #inside = false;
  ground = svg("g");
  marked = svg("g", { id: "marks" });
  text = svg("g", { id: "labels" });

  /** @param {Graph} graph @param {Viewport} viewport */
  constructor(graph, viewport) {
    this.graph = graph;
    this.viewport = viewport;
    this.regions = new Regions(graph);
    // In a large lab, the search box and a node's list of links do what tabbing does here.
    const focus = { role: "button", tabindex: graph.vertices.length > LARGE ? -1 : 0 };
    this.lines = graph.edges.map((s, i) => svg("g", { ...focus, "data-edge": i, "data-link": graph.map.links[s.link].name },
      svg("path", { class: "grip" }), svg("path", { class: "wire" })));
    this.dots = graph.vertices.map((v) => svg("g", { ...focus, "data-vertex": v.index, "data-node": v.name },
      svg("title", {}, v.node && v.node.caption !== v.name ? `${v.name}: ${v.node.caption}` : v.name), svg("rect"), svg("text")));
    this.world = svg("g", {}, this.ground, svg("g", {}, ...this.lines), this.marked, svg("g", {}, ...this.dots), this.text);
    fill(byId("map"), this.world);
  }

  /** @param {boolean} rescaled */
  place(rescaled) {
    const { origin, scale } = this.viewport, unit = rem();
    set(this.world, { transform: `translate(${pair(origin)})` });
    if (rescaled) {
      this.#inside = this.graph.map.inside && GAP * scale > 2.6 * unit;
      this.radius = this.#inside ? Math.min(1.7 * unit, 0.34 * GAP * scale) : Math.max(3, Math.min(0.16 * GAP * scale, 0.65 * unit));
      this.world.style.setProperty("--line", `${Math.max(1, Math.min(this.radius / 4.5, unit / 5.5)).toFixed(1)}px`);
      this.graph.edges.forEach((s, i) => [...this.lines[i].children].forEach((path) => set(path, { d: pathOf(s, scale) })));
      this.graph.vertices.forEach((v) => this.#placeDot(v));
      fill(this.ground, ...this.regions.outlines(scale, this.#reach));
      this.#mark();
    } else this.#label();
  }

  get #reach() {
    return Math.max(1.7 * this.radius, this.radius + 6);
  }

  /** A router is a circle, a host a box and a LAN a bar. @param {Vertex} v */
  #placeDot(v) {
    const { scale } = this.viewport, r = this.radius, dot = this.dots[v.index], [, shape, text] = dot.children;
    const height = r * (!v.node ? 1 : v.node.host ? 1.6 : 2), caption = this.#inside ? v.node?.caption ?? "LAN" : "";
    set(dot, { transform: `translate(${pair({ x: v.x * scale, y: v.y * scale })})` });
    set(shape, { x: -r, y: -height / 2, width: 2 * r, height, rx: v.node && !v.node.host ? r : r / 6 });
    const font = r * (v.node ? Math.min(1.05, 2.7 / caption.length) : 0.6);
    set(text, { "font-size": font.toFixed(1), y: (0.33 * font).toFixed(1) }).textContent = caption;
  }

  /** Most frames change nothing here, and then nothing is painted. @param {Shown} shown */
  show(shown) {
    const { faults, marks, vertex, link } = shown;
    const signature = JSON.stringify([faults?.nodes, faults?.links, marks?.edges, [...(marks?.nodes ?? [])], [...(marks?.badges ?? [])], vertex?.index, link]);
    if (signature === this.#signature) return;
    [this.#shown, this.#signature] = [shown, signature];
    this.graph.edges.forEach((s, i) => {
      const { state } = this.graph.ends(s.link, faults)[s.ends[0]];
      set(this.lines[i], { class: `link ${state}${s.link === link ? " chosen" : ""}`, "aria-label": `link ${s.a.name} to ${s.b.name}, ${state}` });
    });
    for (const v of this.graph.vertices) {
      const kind = !v.node ? "lan" : v.node.host ? "host" : "router", state = faults?.nodes[v.index] ?? "";
      set(this.dots[v.index], { class: `node ${kind} ${state} ${marks?.nodes.get(v.name) ?? ""}${v === vertex ? " chosen" : ""}`, "aria-label": `${kind} ${v.name} ${state}` });
    }
    this.#mark();
  }

  #mark() {
    const { marks, faults } = this.#shown, { scale } = this.viewport;
    const marked = (marks?.edges ?? []).flatMap((mark) => this.graph.between(mark.from, mark.to, faults).map((line) => ({ ...line, ...mark })));
    fill(this.marked, ...marked.map(({ edge, forward, kind, from, to }) =>
      svg("g", { class: kind, "data-from": from, "data-to": to }, svg("path", { d: pathOf(edge, scale) }), this.#arrow(edge, forward))));
    this.#markedEdges = new Set(marked.filter(({ kind }) => kind !== "maybe").map(({ edge }) => edge));
    this.#label();
  }

  /** @param {Edge} edge @param {boolean} forward */
  #arrow(edge, forward) {
    const { scale } = this.viewport, length = lengthOf(edge) * scale, size = Math.min(0.95 * rem(), length / 4, 1.6 * this.radius);
    const [tip, tail] = [this.radius + 1, this.radius + 1 + size].map((back) => along(edge, forward ? 1 - back / length : back / length, scale));
    const wing = { x: (tip.y - tail.y) * 0.55, y: (tail.x - tip.x) * 0.55 };
    return svg("polygon", { points: [tip, { x: tail.x + wing.x, y: tail.y + wing.y }, { x: tail.x - wing.x, y: tail.y - wing.y }].map(pair).join(" ") });
  }

  /** What matters most chooses its place first. */
  #label() {
    const marked = this.#markedEdges;
    const { marks, faults, vertex } = this.#shown, { scale, origin, size } = this.viewport, r = this.radius, labels = new Labels();
    const font = rem() * Math.max(0.8, Math.min(0.55 + 0.35 * scale, 1.2)), roomy = GAP * scale > 1.5 * rem() && (this.graph.vertices.length <= LARGE || scale > 0.6);
    /** @param {Vertex} v */
    const visible = (v) => Math.abs(origin.x + v.x * scale - size.x / 2) < size.x / 2 + 50 && Math.abs(origin.y + v.y * scale - size.y / 2) < size.y / 2 + 50;
    const vertices = this.graph.vertices.filter(visible), edges = this.graph.edges.filter((s) => visible(s.a) || visible(s.b));
    /** @param {Vertex} v @param {string | undefined} text @param {string} kind @param {boolean} insist */
    const put = (v, text, kind, insist) => text && labels.put(text, beside(v, scale, r + 4), { kind, font, boxed: kind !== "name", insist });
    /** @param {Vertex} v */
    const notable = (v) => v === vertex || ["root", "bad", "newest"].includes(marks?.nodes.get(v.name) ?? "");
    /** @param {Edge} s */
    const pressing = (s) => faults?.links[s.link] !== undefined || this.#inside;

    for (const v of vertices) labels.take({ x: v.x * scale, y: v.y * scale }, { x: 1.7 * r, y: 1.7 * r });
    if (edges.length <= LARGE) for (const at of crossings(edges, scale)) labels.take(at, { x: font / 2, y: font / 2 });
    for (const s of edges.filter(pressing)) this.#labelLink(labels, s, marked.has(s), font);
    for (const v of vertices) put(v, faults?.nodes[v.index], "tag bad", true);
    for (const v of vertices.filter((w) => !this.#inside && (roomy || notable(w)))) put(v, v.node?.caption, "name", notable(v));
    this.regions.name(labels, scale, this.#reach, font);
    const badged = vertices.filter((w) => this.#inside || GAP * scale > 4.5 * rem() || (marks?.badges.size ?? 0) <= FEW_BADGES || notable(w));
    for (const v of badged) put(v, marks?.badges.get(v.name), marks?.nodes.get(v.name) === "bad" ? "tag bad" : "tag", this.#inside || notable(v));
    for (const s of edges.filter((t) => roomy && !pressing(t))) this.#labelLink(labels, s, marked.has(s), 0.88 * font);
    fill(this.text, ...labels.elements);
  }

  /** Writes a fault or a cost in the middle, or two costs each by the end that pays it. @param {Labels} labels @param {Edge} s @param {boolean} marked @param {number} font */
  #labelLink(labels, s, marked, font) {
    const { faults } = this.#shown, { scale } = this.viewport, all = this.graph.ends(s.link, faults), ends = s.ends.map((end) => all[end]);
    const changed = faults?.links[s.link] !== undefined, length = lengthOf(s) * scale;
    /** @param {string} text @param {string} kind @param {number[]} shares */
    const put = (text, kind, shares) => labels.put(text, () => shares.map((share) => along(s, share, scale)),
      { kind, font, boxed: true, insist: changed || this.#inside, edge: this.graph.edges.indexOf(s) });
    const kind = `cost${marked ? " path" : ""}${changed ? " changed" : ""}`, middle = [0.5, 0.4, 0.6, 0.32, 0.68];
    if (ends[0].state !== "up") return put(`${ends[0].state === "cut" ? "✂" : "✕"} ${ends[0].state}`, "tag bad", middle);
    if (!changed && (length < 2 * this.radius + 3 * font || this.#plain)) return undefined;
    const prefix = this.graph.map.links[s.link].tunnel ? "tunnel, " : "";
    if (ends.every((end) => end.cost === ends[0].cost)) return put(prefix + ends[0].cost, kind, middle);
    const near = Math.min(0.33, (this.radius + 2.2 * font) / length);
    return ends.forEach((end, i) => put(prefix + end.cost, kind, i ? [1 - near, 0.94 - near] : [near, near + 0.06]));
  }

  /** Among many links that all cost 1, the costs would say nothing. */
  get #plain() {
    return this.graph.edges.length > 30 && this.graph.map.links.every((link) => link.costs.every((cost) => cost === 1));
  }
}
