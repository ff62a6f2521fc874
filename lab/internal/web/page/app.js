// What all parts of the page share: the source, the latest frame, and what is chosen.

import { byId, fill, messageOf, set, tabs, write } from "./dom.js";
import { Graph } from "./graph.js";
import { MapView } from "./map.js";
import { Flights } from "./packets.js";
import { LARGE } from "./shared.js";
import { Viewport } from "./viewport.js";

/** @import { Vertex } from "./graph.js" */
/** @import { Marks, Panel, Source } from "./shared.js" */
/** @import { Change, Frame, Packet, Point } from "./types.js" */

export class App {
  /** @type {Frame | undefined} */
  frame;
  /** @type {{vertex?: Vertex, link?: number, end?: number}} */
  chosen = {};
  /** @type {Panel | undefined} */
  panel;
  /** The marks that are drawn when the open panel has none. @type {Marks | undefined} */
  standingMarks;
  /** @type {((packet: Packet) => void) | undefined} */
  onPacket;
  /** @type {Panel[]} */
  #panels = [];
  /** @type {ReturnType<typeof tabs> | undefined} */
  #tabs;
  #placing = { due: false, rescaled: false };

  /** @param {Source} source */
  constructor(source) {
    this.source = source;
    this.map = source.map;
    this.graph = new Graph(source.map);
    this.viewport = new Viewport(this.graph, (rescaled) => this.#placeSoon(rescaled), (target, at) => this.#click(target, at));
    this.view = new MapView(this.graph, this.viewport);
    this.flights = new Flights(this.graph, this.view);
    byId("map").addEventListener("keydown", (event) => event.key === "Enter" && this.#click(/** @type {Element} */ (event.target)));
  }

  /** In a large lab in the kernel, questions wait until the routers are done, so as not to slow them. */
  get mayAsk() {
    return this.map.simulated || this.map.nodes.length <= LARGE || this.frame?.verdict.state !== "converging";
  }

  /** Changes whenever a table may have changed. */
  get epoch() {
    return `${this.frame?.revision} ${this.frame?.verdict.summary}`;
  }

  /** @param {Panel[]} panels */
  addPanels(panels) {
    this.#panels = panels;
    this.#tabs = tabs(panels.map((panel) => panel.title), (title) => this.open(title));
    fill(byId("tabs"), this.#tabs.element);
  }

  /** @param {string} title */
  open(title) {
    const panel = this.#panels.find((p) => p.title === title);
    if (panel !== this.panel) fill(set(byId("panel"), { "aria-label": title }), panel?.element);
    this.panel = panel;
    this.#tabs?.select(title);
    this.redraw();
    void panel?.refresh();
  }

  redraw() {
    const marks = this.panel?.marks ?? this.standingMarks;
    this.view.show({ faults: marks?.faults ?? this.frame, marks, ...(this.panel?.title === "Inspect" && this.chosen) });
    this.flights.canvas.hidden = Boolean(marks?.faults);
  }

  /** @param {App["chosen"]} chosen */
  choose(chosen) {
    this.chosen = chosen;
    this.open("Inspect");
  }

  /** @param {Vertex} vertex */
  pick(vertex) {
    if (!vertex.node) this.choose({ link: vertex.edges[0].link });
    else if (this.panel?.pick) this.panel.pick(vertex.node);
    else this.choose({ vertex });
  }

  /** Shows a command with what came of it. @param {string} command @param {string} outcome @param {boolean} failed */
  say(command, outcome, failed = false) {
    write(byId("command"), command);
    write(set(byId("outcome"), { class: failed && "bad" }), outcome);
  }

  /** @param {Change} change */
  async change(change) {
    try {
      const { summary, notes = [] } = await this.source.tell?.("change", change) ?? {};
      this.say(commandOf(change), [`${summary}.`, ...notes.map((/** @type {string} */ note) => `Note: ${note}.`)].join(" "));
    } catch (error) {
      this.say(commandOf(change), messageOf(error), true);
    }
  }

  /** @param {Element} target @param {Point} [at] */
  #click(target, at) {
    const packet = this.flights.canvas.hidden ? undefined : this.flights.packetAt(at);
    const [vertex, edge] = ["data-vertex", "data-edge"].map((name) => target.closest(`[${name}]`)?.getAttribute(name));
    if (vertex) this.pick(this.graph.vertices[Number(vertex)]);
    else if (packet) this.onPacket?.(packet);
    else if (edge) this.choose({ link: this.graph.edges[Number(edge)].link, end: this.graph.edges[Number(edge)].ends[0] });
    else if (this.panel?.title === "Inspect") this.choose({});
  }

  /** @param {boolean} rescaled */
  #placeSoon(rescaled) {
    const placing = this.#placing;
    placing.rescaled ||= rescaled;
    if (placing.due) return;
    placing.due = true;
    requestAnimationFrame(() => {
      this.#placing = { due: false, rescaled: false };
      this.view.place(placing.rescaled);
      this.flights.repaint();
    });
  }
}

/** The command that makes the same change. @param {Change} change */
export function commandOf({ action, nodes, index, cost }) {
  return ["lab", ...action.split("_"), ...nodes, ...(index ? ["--index", index] : []), ...(cost ? ["--cost", cost.join(",")] : [])].join(" ");
}
