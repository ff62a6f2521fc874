// Where the page gets its facts: from the lab's API, or from a recording inside the page.

/** @import { Source } from "./shared.js" */
/** @import { Frame, LabMap } from "./types.js" */

/** @returns {Promise<Source>} */
export function openSource() {
  const recording = document.getElementById("recording")?.textContent;
  return recording ? replay(recording) : remote();
}

/** @param {string} route @param {RequestInit} [request] */
async function call(route, request) {
  const response = await fetch(`v1/${route}`, request);
  if (response.ok) return response.json();
  const isJSON = response.headers.get("Content-Type") === "application/json";
  throw new Error(isJSON ? (await response.json()).error : await response.text());
}

/** @param {string} route @param {object} body */
const tell = (route, body) => call(route, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

/** @returns {Promise<Source>} */
async function remote() {
  return {
    map: await call("map"),
    ask: (route, parameters) => call(`${route}?${new URLSearchParams(parameters)}`),
    tell,
    step: (to) => tell("step", { to }),
    watch(show, lost) {
      const events = new EventSource("v1/events");
      events.addEventListener("message", (event) => show(JSON.parse(event.data)));
      events.addEventListener("error", lost);
    },
  };
}

/** @typedef {{map: LabMap, frames: Frame[], answers: Record<string, {frame: number, body?: any, error?: string}[]>}} Recording */

/** @param {string} packed gzip in base64 @returns {Promise<Source>} */
async function replay(packed) {
  const bytes = Uint8Array.from(atob(packed), (c) => c.charCodeAt(0));
  /** @type {Recording} */
  const { map, frames, answers } = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  let at = 0;
  /** @type {((frame: Frame) => void) | undefined} */
  let viewer;
  /** @param {number} frame */
  const seek = (frame) => {
    at = Math.max(0, Math.min(frame, frames.length - 1));
    viewer?.(frames[at]);
  };
  return {
    map,
    timeline: { length: frames.length, at: () => at, seek },
    watch(show) {
      viewer = show;
      seek(0);
    },
    async ask(route, parameters = {}) {
      // The paths to all destinations are recorded together.
      const values = route === "paths" ? [parameters.from] : Object.values(parameters);
      const answer = answers[[route, ...values].join(" ")]?.findLast((a) => a.frame <= at);
      if (!answer?.body) throw new Error(answer?.error ?? "This was not recorded.");
      return answer.body;
    },
    async step(to) {
      if (to !== "start" && at === frames.length - 1) return undefined;
      const stepEnd = frames.findIndex((f, i) => i > at && f.script?.finished !== frames[at].script?.finished);
      seek({ start: 0, step: stepEnd < 0 ? frames.length : stepEnd }[to] ?? at + 1);
      return frames[at];
    },
  };
}
