// Dijkstra's algorithm as one router ran it, step by step, in the textbook's table.

import { chooser, fill, hint, html, messageOf, oneAtATime } from "./dom.js";
import { Stepper } from "./stepper.js";

/** @import { App } from "./app.js" */
/** @import { Marks } from "./shared.js" */
/** @import { Dijkstra, MapNode } from "./types.js" */

/** With more columns than this, only the nodes next to N' are listed. */
const MOST_COLUMNS = 9;

export class DijkstraPanel {
  title = "Dijkstra";
  /** @type {Marks | undefined} */
  marks;
  /** @type {Dijkstra | undefined} */
  #run;
  #asked = "";
  #body = html("div", { class: "sheet", id: "dijkstra" });

  /** @param {App} app */
  constructor(app) {
    this.app = app;
    const routers = app.map.nodes.filter((node) => !node.host).map((node) => node.name);
    this.root = chooser("From", routers, () => this.refresh());
    this.root.select.value = routers.find((name) => name === app.map.follow?.[0]) ?? routers[0];
    this.stepper = new Stepper(() => this.#render());
    this.element = html("section", {}, html("div", { class: "row" }, this.root.element, this.stepper.element), this.#body);
  }

  /** @param {MapNode} node */
  pick(node) {
    if (!node.host) this.root.select.value = node.name;
    void this.refresh();
  }

  refresh = oneAtATime(async () => {
    const node = this.root.select.value, { app } = this, asked = `${node} ${app.map.link_state && app.epoch}`;
    if (!node || asked === this.#asked || !app.mayAsk) return;
    this.#asked = asked;
    try {
      const same = this.#run?.root === node;
      const run = (this.#run = /** @type {Dijkstra} */ (await app.source.ask("explain/dijkstra", { node })));
      this.stepper.reset(run.steps.length - 1, same ? this.stepper.at : 0);
      this.#render();
    } catch (error) {
      [this.#run, this.marks] = [undefined, undefined];
      fill(this.#body, hint(messageOf(error)));
      app.redraw();
    }
  });

  #render() {
    const run = this.#run, { at } = this.stepper;
    if (!run) return;
    const tree = run.tree.slice(0, at), estimates = Object.entries(run.steps[at].estimates), simulated = !this.app.map.link_state;
    const known = [...tree.map((branch) => /** @type {const} */ ([branch.node, branch])), ...estimates];
    this.marks = {
      edges: known.map(([to, { previous }], i) => ({ from: previous, to, kind: i < at ? "path" : "maybe" })),
      nodes: new Map(run.steps.slice(0, at + 1).map((step, i) => [step.settled, i === 0 ? "root" : i === at ? "newest" : "settled"])),
      badges: new Map(known.map(([name, { cost }], i) => [name, i < at ? String(cost) : `${cost}?`])),
      faults: simulated || !this.app.frame ? { nodes: {}, links: {} } : this.app.frame,
    };
    this.app.redraw();
    fill(this.#body, html("p", { class: "story", "aria-live": "polite" }, story(run, at)), run.nodes.length > MOST_COLUMNS ? frontier(run, at) : bookTable(run, at),
      hint(simulated ? "This lab does not run ospf, so its file was simulated under it." :
        run.steps.length === 1 ? `${run.root}'s database holds no other router yet.` : `This is ${run.root}'s own run, on the database that it holds${run.other_areas ? ` for area ${run.area}` : ""}.`),
      html("code", {}, `lab explain dijkstra ${simulated || this.app.map.simulated ? `${this.app.map.source} ` : ""}${run.root}`));
  }
}

/** @param {Dijkstra} run @param {number} at @param {string} name */
function estimateOf(run, at, name) {
  const estimates = run.steps[at]?.estimates;
  return estimates && Object.hasOwn(estimates, name) ? estimates[name] : undefined;
}

/** @param {Dijkstra} run @param {number} at @param {string} name */
const improved = (run, at, name) => (estimateOf(run, at, name)?.cost ?? Infinity) < (estimateOf(run, at - 1, name)?.cost ?? Infinity);

/** @param {Dijkstra} run @param {number} at */
function story(run, at) {
  const { settled, tied, estimates } = run.steps[at], better = Object.keys(estimates).filter((name) => improved(run, at, name));
  if (at === 0) return `Step 0: N' holds only ${settled}. Its neighbours cost what their links do.`;
  const choice = `Step ${at}: ${settled} is nearest, at ${run.tree[at - 1].cost}${tied ? ` (a tie with ${tied.join(", ")})` : ""}, and joins N'.`;
  if (at === run.steps.length - 1) return `${choice} The tree is complete.`;
  return `${choice} ${better.length > 0 ? `It gives a better way to ${better.join(", ")}.` : "It improves nothing."}`;
}

/** @param {Dijkstra} run @param {number} at */
function bookTable(run, at) {
  const joint = run.steps.every((step) => step.settled.length === 1) ? "" : " ";
  const rows = run.steps.slice(0, at + 1).map((_, i) => {
    const settled = run.steps.slice(0, i + 1).map((step) => step.settled);
    return html("tr", { class: i === at && "current" }, html("td", {}, String(i)), html("td", { class: "bold" }, settled.join(joint)), ...run.nodes.map((name) => {
      const e = estimateOf(run, i, name), taken = i < at && run.steps[i + 1].settled === name;
      return html("td", { class: taken ? "taken" : i === at && improved(run, i, name) && "fresh" }, e ? `${e.cost},${e.previous}` : settled.includes(name) ? "" : "∞");
    }));
  });
  return html("table", { class: "book" }, html("thead", {}, html("tr", {}, html("th", {}, "Step"), html("th", {}, "N'"),
    ...run.nodes.map((name) => html("th", {}, `D(${name}),`, html("br"), `p(${name})`)))), html("tbody", {}, ...rows));
}

/** @param {Dijkstra} run @param {number} at */
function frontier(run, at) {
  const rows = Object.entries(run.steps[at].estimates).toSorted(([, a], [, b]) => a.cost - b.cost).map(([name, e]) =>
    html("tr", { class: improved(run, at, name) && "changed" }, html("td", { class: "bold" }, name), html("td", {}, String(e.cost)), html("td", {}, e.previous)));
  return html("table", {}, html("thead", {}, html("tr", {}, ...["v, next to N'", "D(v)", "p(v)"].map((name) => html("th", {}, name)))), html("tbody", {}, ...rows));
}
