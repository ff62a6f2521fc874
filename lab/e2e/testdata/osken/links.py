"""Writes each link that os-ken's own discovery finds to the file links.txt."""

from os_ken.base import app_manager
from os_ken.controller.handler import set_ev_cls
from os_ken.topology import event


class Links(app_manager.OSKenApp):
    @set_ev_cls(event.EventLinkAdd)
    def found(self, added: event.EventLinkAdd) -> None:
        with open("links.txt", "a") as file:
            print(added.link.src.name.decode(), added.link.dst.name.decode(), file=file)
