"""Which of the equipment's rules a design is held to, and why it may be held to none."""

from backbeam.common.errors import InputError, listing
from backbeam.common.notices import Notice, info, warning
from backbeam.network.network import Network
from backbeam.network.spec import RulesSpec
from backbeam.radios.model.radio import Radio
from backbeam.siting.problem.candidates import Candidates
from backbeam.siting.problem.options import DesignOptions


def rules_in_force(
    candidates: Candidates, radio: Radio, options: DesignOptions
) -> tuple[RulesSpec | None, list[Notice]]:
    """Return the rules under which links and sectors are chosen, or None if only sites and fibres are, with notices.

    A price on sectors asks for them to be chosen even if the network has no rules.
    """
    network = candidates.network
    if network.spec.rules is None and options.sector_cost is None:
        return None, []
    if obstacle := _obstacle(candidates, radio):
        if options.sector_cost is not None:
            raise InputError(f"{network.source}: --sector-cost needs sectors to be chosen, but {obstacle}")
        words = (
            "This design keeps none of the equipment's rules: it aims no sector, and counts every link between its "
            f"sites as built. That is because {obstacle} --no-rules silences this."
        )
        return None, [warning("rules.not-applied", words)]
    if network.spec.rules is None:
        words = "The network has no rules, so sectors and links are chosen within the limits of its hardware alone."
        return RulesSpec(), [info("rules.hardware-only", words)]
    return network.spec.rules, []


def _obstacle(candidates: Candidates, radio: Radio) -> str | None:
    """Return why sectors cannot be chosen for this network and radio, and the fix; or None if they can."""
    if radio.name != "sectorized":
        return f"the {radio.name} radio has no sectors. Use --radio sectorized."
    if not candidates.has_only_site_traffic:
        return (
            "some flow does not run between one site and all the donors. Give the sites down_mbps and up_mbps instead."
        )
    if unplaced := _unplaced(candidates.network):
        return f"these sites have no position to aim at: {listing(unplaced)}. Give each a position."
    return None


def _unplaced(network: Network) -> list[str]:
    """Return the sites that could have a link on their sectors, and have no position of the kind that most have."""
    nodes = network.spec.nodes
    linked = sorted(set(network.sender[~(network.is_wired | network.has_own_radios)].tolist()))
    in_metres, in_degrees = (
        [nodes[node].id for node in linked if getattr(nodes[node], key) is None] for key in ("x_m", "lat")
    )
    return min(in_metres, in_degrees, key=len)
