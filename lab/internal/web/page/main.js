// The page of routelab.
//
// A source (source.js) is a lab in the kernel, a simulation or a recording. It
// gives a stream of frames, and answers questions. Each frame goes to the map
// (map.js), its packets (packets.js) and the open panel, which asks what it needs
// and may put marks on the map. The page computes no route of its own.

import { App } from "./app.js";
import { DijkstraPanel } from "./dijkstra.js";
import { byId, messageOf } from "./dom.js";
import { setUpHeader, showVerdict } from "./header.js";
import { Inspector } from "./inspect.js";
import { PathPanel } from "./path.js";
import { openSource } from "./source.js";
import { Transport } from "./transport.js";
import { VectorsPanel } from "./vectors.js";
import { WirePanel } from "./wire.js";

/** @import { Source } from "./shared.js" */

/** How long a real packet is shown crossing a link, in ms. */
const CROSSING = 900;

/** @param {Source} source */
function start(source) {
  const app = new App(source), path = new PathPanel(app), wire = new WirePanel(app);
  const refresh = () => Promise.all([app.panel?.refresh(), path.refresh()]);
  const transport = app.map.simulated ? new Transport(app, refresh) : undefined;
  setUpHeader(app);
  listenToKeys(app, transport);
  app.addPanels([new Inspector(app), path, wire, new DijkstraPanel(app), new VectorsPanel(app), ...(transport ? [transport] : [])]);
  app.open(transport && app.map.follow ? "Path" : "Inspect");
  if (!transport) app.say("", "Whatever you do here is shown as the command that does the same.");
  source.watch((frame) => {
    app.frame = frame;
    frame.addresses?.nodes.forEach((address, node) => { app.map.nodes[node].address = address; });
    frame.addresses?.links.forEach((subnet, link) => { app.map.links[link].subnet = subnet; });
    showVerdict(frame.verdict);
    transport?.note(frame);
    app.redraw();
    app.flights.launch(wire.note(frame), transport?.crossing ?? CROSSING, transport?.playing === false);
    void refresh();
  }, () => showVerdict({ state: "lost", summary: "The lab is down, or lab web has stopped." }));
}

/** @param {App} app @param {Transport | undefined} transport */
function listenToKeys(app, transport) {
  addEventListener("keydown", (event) => {
    const target = /** @type {Element} */ (event.target);
    if (event.ctrlKey || event.metaKey || event.altKey || target.matches("input, select")) return;
    if (event.key === "/") byId("search").focus();
    else if (event.key === "Escape") app.choose({});
    else if (event.key === "." && transport) void transport.step("frame");
    else if (event.key === " " && transport && !target.matches("button, summary")) transport.toggle();
    else return;
    event.preventDefault();
  });
}

try {
  start(await openSource());
} catch (error) {
  showVerdict({ state: "lost", summary: messageOf(error) });
}
