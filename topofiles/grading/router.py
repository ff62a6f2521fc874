#!/usr/bin/env python3
"""A small link-state router, for `daemon: {command: ...}`.

It reads its own interfaces from the file that $LAB_CONFIG names. It learns
everything else from its neighbours. Each router broadcasts every advertisement
that it holds, a few times a second and whenever one is new. This is wasteful,
but it needs no acknowledgements, and is good enough for a dozen routers.
"""

import heapq
import json
import os
import select
import socket
import subprocess
import time

PORT = 5200
PROTOCOL = 200  # marks this program's routes in the kernel
HELLO, DEAD = 0.25, 3.0  # seconds


def read_config():
    with open(os.environ["LAB_CONFIG"]) as file:
        return json.load(file)


def has_carrier(interface):
    with open(f"/sys/class/net/{interface['name']}/operstate") as file:
        return file.read().strip() == "up"


def open_socket(interface):
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface["name"].encode())
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    sock.bind(("", PORT))
    return sock


def least_costs(database, source):
    """Dijkstra's algorithm, over the links that both of their ends advertise."""
    costs, queue = {}, [(0, source)]
    while queue:
        cost, node = heapq.heappop(queue)
        if node in costs or node not in database:
            continue
        costs[node] = cost
        for neighbor, link_cost in database[node]["links"].items():
            if node in database.get(neighbor, {}).get("links", {}):
                heapq.heappush(queue, (cost + link_cost, neighbor))
    return costs


class Router:
    def __init__(self):
        config = read_config()
        self.name, self.address = config["name"], config["address"]
        self.sockets = {open_socket(i): i["name"] for i in config["interfaces"] if not i["passive"]}
        self.up = {}  # the interfaces with a carrier, by name
        self.neighbors = {}  # (interface, address, name) -> when it was last heard
        self.database = {}  # name -> its newest advertisement
        self.installed = set()

    def advertise(self):
        """Brings this router's own advertisement up to date, and reports whether it changed."""
        self.up = {i["name"]: i for i in read_config()["interfaces"] if has_carrier(i)}
        now = time.monotonic()
        self.neighbors = {n: heard for n, heard in self.neighbors.items() if n[0] in self.up and now - heard < DEAD}
        links = {}
        for interface, _, name in self.neighbors:
            cost = self.up[interface]["cost"]
            links[name] = min(cost, links.get(name, cost))
        prefixes = {f"{self.address}/32": 0} | {i["subnet"]: i["cost"] for i in self.up.values()}
        old = self.database.get(self.name, {})
        if (old.get("links"), old.get("prefixes")) == (links, prefixes):
            return False
        # The sequence number is the time, so it keeps rising when the router restarts.
        self.database[self.name] = {"sequence": time.monotonic_ns(), "links": links, "prefixes": prefixes}
        print("neighbours:", *sorted(links))
        return True

    def receive(self, sock):
        """Takes one packet, and reports whether it held any news."""
        data, (address, _) = sock.recvfrom(65535)
        message = json.loads(data)
        if message["from"] == self.name:
            return False
        self.neighbors[self.sockets[sock], address, message["from"]] = time.monotonic()
        news = {
            name: advertisement
            for name, advertisement in message["database"].items()
            if advertisement["sequence"] > self.database.get(name, {}).get("sequence", 0)
        }
        self.database |= news
        return bool(news)

    def send(self):
        data = json.dumps({"from": self.name, "database": self.database}).encode()
        for sock in self.sockets:
            try:
                sock.sendto(data, ("255.255.255.255", PORT))
            except OSError:
                pass  # the link is down

    def routes(self):
        """Returns (prefix, cost, next hops) for all that the other routers advertise."""
        offers = {}  # prefix -> cost -> next hops
        for interface, address, name in self.neighbors:
            for node, distance in least_costs(self.database, name).items():
                for prefix, last_hop in self.database[node]["prefixes"].items():
                    cost = self.up[interface]["cost"] + distance + last_hop
                    offers.setdefault(prefix, {}).setdefault(cost, set()).add(f"nexthop via {address} dev {interface}")
        own = self.database[self.name]["prefixes"]
        return {(p, min(by_cost), " ".join(sorted(by_cost[min(by_cost)]))) for p, by_cost in offers.items() if p not in own}

    def install(self):
        routes = self.routes()
        # The kernel tells routes apart by prefix and metric. Add the new route first, so that there is always one.
        stale = {route[:2] for route in self.installed} - {route[:2] for route in routes}
        commands = [f"route replace {p} proto {PROTOCOL} metric {cost} {hops}" for p, cost, hops in routes - self.installed]
        commands += [f"route del {p} metric {cost}" for p, cost in stale]
        if commands:
            # The kernel has already dropped the routes of an interface that went down.
            subprocess.run(["ip", "-force", "-batch", "-"], input="\n".join(commands) + "\n", text=True, capture_output=True)
        self.installed = routes

    def run(self):
        subprocess.run(["ip", "route", "flush", "proto", str(PROTOCOL)], check=True)  # removes the routes of an earlier run
        next_hello = 0
        while True:
            ready, _, _ = select.select(self.sockets, [], [], max(next_hello - time.monotonic(), 0))
            changed = any([self.receive(sock) for sock in ready]) | self.advertise()
            if changed or time.monotonic() >= next_hello:
                self.send()
                self.install()
                next_hello = time.monotonic() + HELLO


if __name__ == "__main__":
    Router().run()
