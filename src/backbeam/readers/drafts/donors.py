"""Import steps that need to know which sites are donors: reading fibre rates, and orienting downlink rates."""

from collections import defaultdict, deque
from dataclasses import replace

from backbeam.builder.survey import Survey
from backbeam.common.errors import listing
from backbeam.common.notices import info
from backbeam.common.text import counted


def fibres_to_ports(survey: Survey) -> None:
    """Rename `fibre_mbps` to `port_mbps` on each site that is not a donor, since only donors have fibre.

    `port_mbps` caps the site's own traffic in each direction. A site that has both values keeps the smaller.
    """
    rows = [site.row for site in survey.sites.values() if "fibre_mbps" in site.row and site.row["role"] != "donor"]
    for row in rows:
        fibre_mbps = row.pop("fibre_mbps")
        row["port_mbps"] = min(fibre_mbps, row.get("port_mbps", fibre_mbps))
    if rows:
        survey.notices.append(
            info(
                "sites.fibre-as-port",
                "A fibre rate on a site that is no donor is the rate of its port, and caps its own flows each way: "
                f"{listing(row['id'] for row in rows)}.",
                (row["id"] for row in rows),
            )
        )


def split_down_and_up(survey: Survey) -> None:
    """Split each link that has separate downlink and uplink rates into one link per direction.

    The downlink is the direction that leads away from the donors, by hop count.
    """
    if all(link.up_mbps is None for link in survey.links):
        return
    hops = hops_from_donors(survey)
    links = []
    ties = 0
    for link in survey.links:
        if link.up_mbps is None:
            links.append(link)
            continue
        near, far = (hops.get(end, len(hops)) for end in link.ends)
        ties += near == far
        rates_mbps = (link.row["capacity_mbps"], link.up_mbps)[:: 1 if near <= far else -1]
        for row, rate_mbps in zip((link.row, link.row_back()), rates_mbps, strict=True):
            one_way = {} if all(rates_mbps) else {"one_way": True}
            links += [replace(link, row=row | {"capacity_mbps": rate_mbps} | one_way, up_mbps=None)] * bool(rate_mbps)
    split = [link.ends for link in survey.links if link.up_mbps is not None]
    survey.links = links
    survey.notices.append(
        info(
            "links.down-and-up",
            f"The rate down of {counted(split, 'link')} is that away from the donors"
            + (f", or from its first end where both are as near ({ties})" if ties else "")
            + ". On a radio link the two ways share its time, and each rate holds while that way is on. "
            "If both are carried at once, as under FDD, add --full-duplex.",
            split,
        )
    )


def hops_from_donors(survey: Survey) -> dict[str, int]:
    """Return the fewest hops from any donor to each reachable site, by breadth-first search. Standbys are not used."""
    peers = defaultdict(list)
    for link in survey.links:
        for site, peer in () if link.row.get("backup") else (link.ends, link.ends[::-1]):
            peers[site].append(peer)
    hops = {name: 0 for name, site in survey.sites.items() if site.row["role"] == "donor"}
    frontier = deque(hops)
    while frontier:
        site = frontier.popleft()
        for peer in peers[site]:
            if peer not in hops:
                hops[peer] = hops[site] + 1
                frontier.append(peer)
    return hops
