"""The check that links name only sectors that their sites list."""

from backbeam.common.errors import quote, suggest
from backbeam.network.links import LinkError
from backbeam.network.spec import NetworkSpec


def require_listed_sectors(spec: NetworkSpec) -> None:
    """Raise an `InputError` if a link names an unknown sector of a site that lists its sectors."""
    listed = {node.id: [sector.id for sector in node.sectors] for node in spec.nodes if node.sectors}
    for row, link in enumerate(spec.links if listed else ()):
        if not (link.from_sector or link.to_sector) or link.wired or link.own_radios:
            continue
        for key, site, name in (("from", link.sender, link.from_sector), ("to", link.receiver, link.to_sector)):
            if name and site in listed and name not in listed[site]:
                problem = f"{quote(site)} has no sector {quote(name)}. {suggest(name, listed[site])}"
                raise LinkError(row, problem, f"{key}_sector")
