// The lab as points and lines. A LAN is a point too, with a line to each member.

/** @import { End, Frame, LabMap, MapNode, Point } from "./types.js" */

/** @typedef {Point & {name: string, index: number, node?: MapNode, strokes: Stroke[]}} Vertex */

/**
 * @typedef {object} Stroke
 * @property {number} link
 * @property {Vertex} a
 * @property {Vertex} b is the hub on a LAN
 * @property {number[]} ends are the link's ends that it stands for: a's, and b's unless b is a hub
 * @property {number} bow is how far its middle stands aside, to part parallel links
 */

/** The distance that the layout keeps between nodes. */
export const GAP = 72;

export class Graph {
  /** @param {LabMap} map */
  constructor(map) {
    this.map = map;
    /** @type {Vertex[]} */
    this.vertices = map.nodes.map((node, index) => ({ name: node.name, x: node.x, y: node.y, index, node, strokes: [] }));
    /** @type {Stroke[][]} */
    this.byLink = map.links.map(({ name, nodes, hub }, link) => {
      const members = nodes.map((node) => this.vertices[node]);
      if (!hub) return [{ link, a: members[0], b: members[1], ends: [0, 1], bow: 0 }];
      const b = { name: `[${name}]`, ...hub, index: this.vertices.length, strokes: [] };
      this.vertices.push(b);
      return members.map((a, end) => ({ link, a, b, ends: [end], bow: 0 }));
    });
    this.strokes = this.byLink.flat();
    this.byName = new Map(this.vertices.map((v) => [v.name, v]));
    for (const stroke of this.strokes) {
      stroke.a.strokes.push(stroke);
      stroke.b.strokes.push(stroke);
    }
    for (const stroke of this.strokes) {
      const parallel = stroke.a.strokes.filter((s) => other(s, stroke.a) === stroke.b);
      const aside = (parallel.indexOf(stroke) - (parallel.length - 1) / 2) * Math.min(22, 110 / parallel.length);
      stroke.bow = stroke.a.index < stroke.b.index ? aside : -aside;
    }
  }

  /** @param {number} link @param {Pick<Frame, "links"> | undefined} frame @returns {End[]} */
  ends(link, frame) {
    return frame?.links[link] ?? this.map.links[link].costs.map((cost) => ({ state: "up", cost }));
  }

  /**
   * The lines from one vertex to a neighbour: the cheapest link between them that works, or the way across their LAN.
   * @param {string} from @param {string} to @param {Pick<Frame, "links"> | undefined} frame
   * @returns {{stroke: Stroke, forward: boolean}[]}
   */
  between(from, to, frame) {
    const a = this.byName.get(from), b = this.byName.get(to);
    if (!a || !b) return [];
    /** @param {Stroke} s */
    const cost = (s) => {
      const end = this.ends(s.link, frame)[s.ends[s.a === a ? 0 : s.ends.length - 1]];
      return end.state === "up" ? end.cost : Number.MAX_SAFE_INTEGER;
    };
    const way = a.strokes.filter((s) => other(s, a) === b || !s.b.node && s.a === a && b.strokes.some((t) => t.b === s.b));
    const [first] = way.toSorted((s, t) => cost(s) - cost(t));
    if (!first) return [];
    const second = other(first, a) === b ? [] : b.strokes.filter((t) => t.b === first.b);
    return [{ stroke: first, forward: first.a === a }, ...second.map((stroke) => ({ stroke, forward: false }))];
  }

  /** Finds a node by its name or caption, or else by a part of either. @param {string} text */
  find(text) {
    const wanted = text.trim().toLowerCase();
    const words = this.map.nodes.map((node) => [node.name, node.caption, node.address].map((word) => word.toLowerCase()));
    const exact = words.findIndex((all) => all.includes(wanted));
    return this.vertices[exact >= 0 ? exact : words.findIndex((all) => wanted && all.some((word) => word.includes(wanted)))];
  }
}

/** @param {Stroke} stroke @param {Vertex} vertex */
export const other = (stroke, vertex) => (stroke.a === vertex ? stroke.b : stroke.a);

/** @param {Stroke} stroke */
export const lengthOf = ({ a, b }) => Math.max(1, Math.hypot(b.x - a.x, b.y - a.y));

/** The point so far along a line, from 0 to 1, at a scale. @param {Stroke} stroke @param {number} share @param {number} scale */
export function along(stroke, share, scale) {
  const { a, b } = stroke, aside = (stroke.bow * 4 * share * (1 - share)) / lengthOf(stroke);
  return { x: (a.x + (b.x - a.x) * share - (b.y - a.y) * aside) * scale, y: (a.y + (b.y - a.y) * share + (b.x - a.x) * aside) * scale };
}

/** @param {Point} p */
export const pair = (p) => `${p.x.toFixed(1)} ${p.y.toFixed(1)}`;

/** @param {Stroke} stroke @param {number} scale */
export function pathOf(stroke, scale) {
  const from = pair(along(stroke, 0, scale)), to = pair(along(stroke, 1, scale));
  return stroke.bow ? `M${from}Q${pair(along({ ...stroke, bow: 2 * stroke.bow }, 0.5, scale))} ${to}` : `M${from}L${to}`;
}

/** Where straight lines cross: a cost written there would belong to either. @param {Stroke[]} strokes @param {number} scale */
export function crossings(strokes, scale) {
  return strokes.flatMap((s, i) => strokes.slice(0, i).flatMap((t) => {
    const onS = side(t, s.a) / (side(t, s.a) - side(t, s.b)), onT = side(s, t.a) / (side(s, t.a) - side(s, t.b));
    return onS > 0 && onS < 1 && onT > 0 && onT < 1 ? along(s, onS, scale) : [];
  }));
}

/** How far a point is to one side of a line, times the line's length. @param {Stroke} stroke @param {Point} p */
const side = ({ a, b }, p) => (b.x - a.x) * (p.y - a.y) - (b.y - a.y) * (p.x - a.x);
