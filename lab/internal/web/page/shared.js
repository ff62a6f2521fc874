// The types and constants that the parts of the page share. types.js has the types of the API.

/** @import { Faults, Frame, LabMap, MapNode } from "./types.js" */

/**
 * Source is a lab in the kernel, a simulation or a recording: every view works on all three.
 * @typedef {object} Source
 * @property {LabMap} map
 * @property {(route: string, parameters?: Record<string, string>) => Promise<any>} ask
 * @property {(show: (frame: Frame) => void, lost: () => void) => void} watch
 * @property {(to: string) => Promise<Frame | undefined>} step moves a simulated clock; at the end there is no frame
 * @property {(route: string, body: object) => Promise<any>} [tell] is absent in a recording
 * @property {{length: number, at: () => number, seek: (frame: number) => void}} [timeline] is present only in a recording
 */

/**
 * Marks are what a panel draws on the map, by the names of nodes.
 * @typedef {object} Marks
 * @property {{from: string, to: string, kind: "path" | "bad" | "maybe"}[]} edges
 * @property {Map<string, string>} nodes gives a class: root, settled, newest or bad
 * @property {Map<string, string>} badges
 * @property {Faults} [faults] replaces the lab's own while another moment is shown
 */

/**
 * Panel is one tab beside the map.
 * @typedef {object} Panel
 * @property {string} title
 * @property {HTMLElement} element
 * @property {Marks} [marks]
 * @property {() => void | Promise<void>} refresh is called when it is shown, and then after each frame
 * @property {(node: MapNode) => void} [pick] takes a click on a node, which else opens that node
 */

/** Beyond this many nodes the page asks and draws less, as the lab does. */
export const LARGE = 64;
