"""A node's radio hardware, and the terms of the link budget."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from backbeam.network.spec import HardwareSpec, NodeSpec, RoleHardwareSpec

THERMAL_NOISE_DBM_PER_HZ = -174.0
_LINE_OF_SIGHT_AT_1_M_28_GHZ_DB = 61.4


@dataclass(frozen=True)
class Hardware:
    """The transmit power, noise figure, antenna array and sectors of one node."""

    power_dbm: float
    noise_figure_db: float
    array: tuple[int, int]
    element_gain_dbi: float = 0.0
    sectors: int = 4
    max_peers: int | None = None
    max_mesh_peers: int | None = None
    scan_deg: float | None = None
    sector_cost: float | None = None

    @property
    def elements(self) -> int:
        """The number of antenna elements in the array."""
        return self.array[0] * self.array[1]

    @property
    def gain_dbi(self) -> float:
        """The gain of the whole antenna along its beam."""
        return 10 * math.log10(self.elements) + self.element_gain_dbi


PAPER_HARDWARE = {
    "donor": Hardware(power_dbm=30.0, noise_figure_db=5.0, array=(8, 8)),
    "relay": Hardware(power_dbm=25.0, noise_figure_db=6.0, array=(6, 6)),
    "user": Hardware(power_dbm=20.0, noise_figure_db=7.0, array=(4, 4)),
}


def hardware_of(node: NodeSpec, by_role: RoleHardwareSpec) -> Hardware:
    """Return a node's hardware settings.

    Each value comes from the node if set there, else from its role's entry in `by_role`, else from `PAPER_HARDWARE`.
    """
    of_role = _hardware_of_role(node.role, getattr(by_role, node.role))
    if not node.hardware.model_fields_set:
        return of_role
    return replace(of_role, **node.hardware.model_dump(exclude_none=True))


@lru_cache(maxsize=16)
def _hardware_of_role(role: str, given: HardwareSpec) -> Hardware:
    return replace(PAPER_HARDWARE[role], **given.model_dump(exclude_none=True))


def line_of_sight_pathloss_db(distance_m: float, carrier_hz: float) -> float:
    """Return the NYU model's mean path loss in line of sight, which is that of free space to 0.01 dB.

    A distance under 1 m counts as 1 m.
    """
    return _LINE_OF_SIGHT_AT_1_M_28_GHZ_DB + 20 * math.log10(max(distance_m, 1.0) * carrier_hz / 28e9)


def noise_dbm(receiver: Hardware, bandwidth_hz: float) -> float:
    """Return the receiver's noise power over the bandwidth, with its noise figure."""
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + receiver.noise_figure_db


def budget_db(sender: Hardware, receiver: Hardware, bandwidth_hz: float) -> float:
    """Return a link's SNR in dB at full power, excluding path loss and array gain but including element gains."""
    return sender.power_dbm + sender.element_gain_dbi + receiver.element_gain_dbi - noise_dbm(receiver, bandwidth_hz)


def array_gain_db(sender: Hardware, receiver: Hardware) -> float:
    """Return the gain of two arrays that point at each other along one path."""
    return 10 * math.log10(sender.elements * receiver.elements)
