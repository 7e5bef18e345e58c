"""The counts of a network's sites and links by kind, so that a user can check them against the input."""

from collections import Counter
from typing import NamedTuple

from backbeam.common.errors import listing
from backbeam.common.text import counted
from backbeam.network.network import Network
from backbeam.network.parallel import serving_rows


class Inventory(NamedTuple):
    """A network's donor ids, and its counts of relays, users and each kind of link.

    The two directions of a link count as one link.
    """

    donors: list[str]
    relays: int
    users: int
    radio_links: int  # on their ends' shared radios
    own_radio_links: int
    wired_links: int
    standby_links: int

    @classmethod
    def of(cls, network: Network) -> "Inventory":
        """Count the network's sites and links."""
        nodes, rows = network.spec.nodes, network.spec.links
        roles = Counter(node.role for node in nodes)
        serving = serving_rows(network.links)
        pairs: dict[str, set[frozenset[str]]] = {"shared": set(), "own": set(), "wired": set(), "standby": set()}
        for row, link in enumerate(rows):
            medium = "wired" if link.wired else "own" if link.own_radios else "shared"
            pairs[medium if row in serving else "standby"].add(frozenset((link.sender, link.receiver)))
        return cls(
            donors=[node.id for node in nodes if node.role == "donor"],
            relays=roles["relay"],
            users=roles["user"],
            radio_links=len(pairs["shared"]),
            own_radio_links=len(pairs["own"]),
            wired_links=len(pairs["wired"]),
            standby_links=len(pairs["standby"]),
        )

    def __str__(self) -> str:
        donors = counted(self.donors, "donor") + (f" ({listing(self.donors, shown=str)})" if self.donors else "")
        links = {
            counted(self.radio_links, "radio link"): self.radio_links,
            f"{counted(self.own_radio_links, 'link')} with own radios": self.own_radio_links,
            counted(self.wired_links, "wired link"): self.wired_links,
            counted(self.standby_links, "standby link"): self.standby_links,
        }
        kinds = ", ".join(words for words, count in links.items() if count) or "no link"
        return f"{donors}, {counted(self.relays, 'relay')}, {counted(self.users, 'user')}; {kinds}"
