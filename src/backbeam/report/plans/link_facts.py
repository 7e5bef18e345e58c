"""What the tables, maps and reports say of each link."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from backbeam.planning.plan import Allocation
from backbeam.report.page.media import link_media


@dataclass(frozen=True, kw_only=True)
class LinkFacts:
    medium: str  # "radio", "own radios" or "wire"
    snr_db: float | None  # at full power, and alone
    sinr_db: float | None = None  # in the longest pattern that turns it on
    mcs: str | None = None  # likewise


def link_facts(allocation: Allocation) -> list[LinkFacts]:
    network = allocation.network
    in_use: dict[int, dict[str, Any]] = {}
    for place in np.argsort(allocation.shares, kind="stable").tolist():
        pattern = allocation.patterns[place]
        in_use.update(zip(pattern.links.tolist(), allocation.pattern_rows[pattern.key], strict=True))
    media = link_media(network).tolist()
    has_signal = (network.snr > 0) & ~network.is_wired
    return [
        LinkFacts(
            medium=medium,
            snr_db=float(10 * np.log10(snr)) if has_signal[link] else None,
            sinr_db=in_use.get(link, {}).get("sinr_db"),
            mcs=in_use.get(link, {}).get("mcs"),
        )
        for link, (medium, snr) in enumerate(zip(media, network.snr, strict=True))
    ]
