// The shapes of the API's answers. docs/guides/web.md and package scene say what the fields mean.

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {Point & {name: string, caption: string, host?: boolean, address: string, as?: number, topics: string[]}} MapNode
 * @typedef {{name: string, subnet: string, nodes: number[], costs: number[], area?: string, tunnel?: boolean, hub?: Point}} MapLink
 * @typedef {{name: string, source: string, routing: string, simulated: boolean, inside: boolean,
 *   nodes: MapNode[], links: MapLink[], areas?: string[], follow?: string[]}} LabMap
 */

/**
 * @typedef {{line?: string, header?: string[], right?: number[], rows?: string[][]}} Block
 * @typedef {{command: string, sheet: Block[]}} View
 * @typedef {{time_ns: number, node: number, link: number, routine?: boolean,
 *   sender: string, receiver: string, type: string, summary: string, details?: string[]}} Packet
 * @typedef {{state: string, cost: number}} End
 * @typedef {{state: string, summary: string, problems?: string[]}} Verdict
 * @typedef {{steps: {text: string, ok: boolean, sheet?: Block[]}[], finished: number, over: boolean}} Script
 * @typedef {{time_ns: number, revision: number, verdict: Verdict, nodes: Record<number, string>,
 *   links: Record<number, End[]>, packets: Packet[], sent: number, script?: Script}} Frame
 */

/**
 * @typedef {{action: string, nodes: string[], index?: number, cost?: number[]}} Change
 * @typedef {{nodes: string[], outcome: string, reason?: string}} Way
 * @typedef {{to: string, cost?: number, ways: Way[]}} Destination
 * @typedef {{from: string, destinations: Destination[]}} Paths
 * @typedef {{outcome: string, node?: string, icmp?: string, rtt_ns: number}} Reply
 */

/**
 * @typedef {{cost: number, previous: string}} Estimate
 * @typedef {{root: string, area: string, other_areas?: string[], nodes: string[], tree: (Estimate & {node: string})[],
 *   steps: {settled: string, tied?: string[], estimates: Record<string, Estimate>}[]}} Dijkstra
 * @typedef {{node: string, to: string, distance: number | null, via: string[],
 *   terms: {neighbor: string, cost: number, distance: number | null}[]}} Equation
 * @typedef {{t: number, vectors: Record<string, Record<string, number>>, changes: Equation[]}} Round
 * @typedef {{routers: string[], infinity: number, events: {event: string, rounds: Round[]}[], faults: Pick<Frame, "nodes" | "links">[]}} Vectors
 */

/**
 * Source is a lab in the kernel, a simulation or a recording: every view works on all three.
 * @typedef {object} Source
 * @property {LabMap} map
 * @property {(route: string, parameters?: Record<string, string>) => Promise<any>} ask
 * @property {(show: (frame: Frame) => void, lost: () => void) => void} watch
 * @property {(to: string) => Promise<Frame | undefined>} step moves a simulated clock; at the end there is no frame
 * @property {(route: string, body: object) => Promise<any>} [tell] is absent in a recording
 * @property {{length: number, at: () => number, seek: (frame: number) => void}} [reel] is present only there
 */

/**
 * Marks are what a panel draws on the map, by the names of nodes.
 * @typedef {object} Marks
 * @property {{from: string, to: string, kind: "path" | "bad" | "maybe"}[]} edges
 * @property {Map<string, string>} nodes gives a class: root, settled, newest or bad
 * @property {Map<string, string>} badges
 * @property {Pick<Frame, "nodes" | "links">} [faults] replaces the lab's own while another moment is shown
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
