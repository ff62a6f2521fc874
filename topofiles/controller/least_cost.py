"""A controller for routing sdn, as an os-ken application.

It reads each switch's networks and costs from table 1, finds the links with
LLDP, and installs least-cost flows, with a select group for equal costs. It
leaves out LANs, and starts each switch from an empty table.

Start it with "python3 least_cost.py". It needs no osken-manager, which os-ken 4
does not have.
"""

import heapq
import ipaddress
import logging
import os
import time

# With eventlet, only one thread runs at a time, so the code below needs no locks.
# This choice must be made before the rest of os-ken is imported.
os.environ["OSKEN_HUB_TYPE"] = "eventlet"
from os_ken.lib import hub

hub.patch()

from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import ethernet, lldp, packet
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as parser

IPV4, LLDP = 0x0800, 0x88CC
OWN_TABLE = 1
PROBE, DEAD = 0.2, 4  # seconds


class Switch:
    def __init__(self, datapath):
        self.datapath = datapath
        self.networks = {}  # by port: (prefix, cost)
        self.heard = {}  # by port: (the other end's datapath ID, when)
        self.flows = {}  # by prefix: ports
        self.groups = {}  # by ports: ID

    def send(self, message, *args, **fields):
        self.datapath.send_msg(message(self.datapath, *args, **fields))

    def add_flow(self, priority, match, action):
        apply = parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, [action])
        self.send(parser.OFPFlowMod, priority=priority, match=match, instructions=[apply])

    def action(self, ports):
        if len(ports) == 1:
            return parser.OFPActionOutput(ports[0])
        if ports not in self.groups:
            self.groups[ports] = len(self.groups)
            buckets = [parser.OFPBucket(weight=1, actions=[parser.OFPActionOutput(port)]) for port in ports]
            self.send(parser.OFPGroupMod, of.OFPGC_ADD, of.OFPGT_SELECT, self.groups[ports], buckets)
        return parser.OFPActionGroup(self.groups[ports])

    def install(self, flows):
        for prefix in flows.keys() | self.flows.keys():
            match = parser.OFPMatch(eth_type=IPV4, ipv4_dst=str(prefix))
            if prefix not in flows:
                self.send(parser.OFPFlowMod, command=of.OFPFC_DELETE_STRICT, priority=prefix.prefixlen,
                          match=match, out_port=of.OFPP_ANY, out_group=of.OFPG_ANY)
            elif flows[prefix] != self.flows.get(prefix):
                self.add_flow(prefix.prefixlen, match, self.action(flows[prefix]))
        self.flows = flows

    def probe(self, port):
        frame = ethernet.ethernet(dst=lldp.LLDP_MAC_NEAREST_BRIDGE, ethertype=LLDP) / lldp.lldp([
            lldp.ChassisID(subtype=lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=b"dpid:%016x" % self.datapath.id),
            lldp.PortID(subtype=lldp.PortID.SUB_PORT_COMPONENT, port_id=port.to_bytes(4, "big")),
            lldp.TTL(ttl=DEAD),
            lldp.End(),
        ])
        frame.serialize()
        self.send(parser.OFPPacketOut, of.OFP_NO_BUFFER, of.OFPP_CONTROLLER, [parser.OFPActionOutput(port)], frame.data)


class LeastCost(app_manager.OSKenApp):
    OFP_VERSIONS = [of.OFP_VERSION]

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.switches = {}
        hub.spawn(self.patrol)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def connection(self, event):
        self.switches = {dpid: s for dpid, s in self.switches.items() if s.datapath is not event.datapath}
        if event.state == MAIN_DISPATCHER:
            switch = self.switches[event.datapath.id] = Switch(event.datapath)
            switch.send(parser.OFPGroupMod, of.OFPGC_DELETE, group_id=of.OFPG_ALL)
            switch.send(parser.OFPFlowMod, command=of.OFPFC_DELETE, out_port=of.OFPP_ANY, out_group=of.OFPG_ANY)
            switch.add_flow(0xFFFF, parser.OFPMatch(eth_type=LLDP), parser.OFPActionOutput(of.OFPP_CONTROLLER))
            switch.send(parser.OFPFlowStatsRequest, table_id=OWN_TABLE)

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def port_changed(self, event):
        self.switches[event.msg.datapath.id].send(parser.OFPFlowStatsRequest, table_id=OWN_TABLE)

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    def networks_listed(self, event):
        networks = self.switches[event.msg.datapath.id].networks = {}
        for flow in event.msg.body:
            address = flow.match["ipv4_dst"]
            prefix = ipaddress.ip_network("/".join(address) if isinstance(address, tuple) else address)
            networks[flow.instructions[0].actions[0].port] = (prefix, flow.cookie)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def probe_returned(self, event):
        chassis = packet.Packet(event.msg.data).get_protocol(lldp.lldp).tlvs[0].chassis_id
        sender = int(chassis.removeprefix(b"dpid:"), 16)
        self.switches[event.msg.datapath.id].heard[event.msg.match["in_port"]] = (sender, time.monotonic())

    def patrol(self):
        while True:
            self.route()
            for switch in list(self.switches.values()):
                for port in switch.networks.keys() - {of.OFPP_LOCAL}:
                    switch.probe(port)
            hub.sleep(PROBE)

    def route(self):
        switches, now = dict(self.switches), time.monotonic()
        links = [(dpid, port, switch.networks[port][1], other)
                 for dpid, switch in switches.items() for port, (other, when) in sorted(switch.heard.items())
                 if port in switch.networks and other in switches and now - when < DEAD]
        owners = {}
        for dpid, switch in switches.items():
            for prefix, cost in switch.networks.values():
                owners.setdefault(prefix, {})[dpid] = cost
        flows = {dpid: {} for dpid in switches}
        for prefix, costs in owners.items():
            distance = distances_to(costs, links)
            for dpid, port, cost, other in links:
                if dpid not in costs and other in distance and cost + distance[other] == distance[dpid]:
                    flows[dpid][prefix] = flows[dpid].get(prefix, ()) + (port,)
        for dpid, switch in switches.items():
            switch.install(flows[dpid])


def distances_to(owners, links):
    """Dijkstra's algorithm, run backwards from the switches that own a prefix."""
    distance, queue = {}, sorted((cost, dpid) for dpid, cost in owners.items())
    while queue:
        so_far, nearest = heapq.heappop(queue)
        if nearest not in distance:
            distance[nearest] = so_far
            for dpid, _, cost, other in links:
                if other == nearest:
                    heapq.heappush(queue, (so_far + cost, dpid))
    return distance


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    # ofp_handler is the part of os-ken that accepts the switches' connections.
    app_manager.AppManager.run_apps(["os_ken.controller.ofp_handler", __name__])
