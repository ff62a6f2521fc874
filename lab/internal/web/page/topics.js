// A node's tables, one tab for each topic that the lab has for it.

import { fill, hint, html, messageOf, tabs } from "./dom.js";
import { gists, lostRows, renderSheet } from "./sheet.js";
import { LARGE } from "./shared.js";

/** @import { App } from "./app.js" */
/** @import { Block, MapNode, View } from "./types.js" */

/** How often a table that has not changed is read again, for its ages and counters, in ns. */
const STALE = 1e9;
/** Topics whose rows are only added, never changed. */
const UNMARKED = new Set(["counters", "log"]);

export class Topics {
  #bar = html("div", { class: "topics" });
  #sheet = html("div", { class: "sheet", id: "sheet" });
  element = html("div", {}, this.#bar, this.#sheet);
  #topic = "routes";
  #asked = { what: "", epoch: "", time: 0 };
  /** The latest table of each topic that has been seen, and the one before it. @type {Map<string, {now: Block[], before?: Block[]}>} */
  #seen = new Map();
  /** @type {{names: string, select: (name: string) => void} | undefined} */
  #tabs;

  /** @param {App} app */
  constructor(app) {
    this.app = app;
  }

  /** @param {MapNode} node */
  async show(node) {
    if (!node.topics.includes(this.#topic)) this.#topic = node.topics[0];
    this.#showTabs(node.topics);
    const topic = this.#topic, { app } = this, asked = { what: `${node.name} ${topic}`, epoch: app.epoch, time: app.frame?.time_ns ?? 0 };
    const aged = app.map.simulated ? asked.time !== this.#asked.time : app.map.nodes.length <= LARGE && asked.time > this.#asked.time + STALE;
    if (asked.what === this.#asked.what && !(app.mayAsk && (aged || asked.epoch !== this.#asked.epoch))) return;
    this.#asked = asked;
    const state = app.frame?.nodes[app.map.nodes.indexOf(node)];
    if (["stopped", "killed"].includes(state ?? "") && !["routes", "table", "log"].includes(topic)) {
      fill(this.#sheet, hint(`${node.name} is ${state}, and holds nothing.`));
      return;
    }
    try {
      this.#render(asked.what, topic, await app.source.ask("view", { node: node.name, topic }));
    } catch (error) {
      fill(this.#sheet, hint(messageOf(error)));
    }
  }

  /** @param {string[]} names */
  #showTabs(names) {
    if (this.#tabs?.names !== names.join()) {
      const { element, select } = tabs(names, (topic) => {
        this.#topic = topic;
        void this.app.panel?.refresh();
      });
      this.#tabs = { names: names.join(), select };
      fill(this.#bar, element);
    }
    this.#tabs.select(this.#topic);
  }

  /** @param {string} what @param {string} topic @param {View} view */
  #render(what, topic, { command, sheet }) {
    const seen = this.#seen.get(what), same = seen && gists(seen.now).join("\n") === gists(sheet).join("\n");
    const before = UNMARKED.has(topic) ? undefined : same ? seen.before : seen?.now, lost = before ? lostRows(sheet, before) : [];
    this.#seen.set(what, { now: sheet, before });
    fill(this.#sheet, ...renderSheet(sheet, { before, brief: topic !== "table" }),
      lost.length > 0 && html("p", { class: "bad" }, `Gone: ${lost.slice(0, 20).join(", ")}${lost.length > 20 ? " …" : ""}`),
      html("p", { class: "row" }, html("code", {}, command), before && html("span", { class: "dim" }, "▸ marks the latest change")));
  }
}
