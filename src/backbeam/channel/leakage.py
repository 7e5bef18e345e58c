"""The compiled part of estimating couplings: an array's gain in any direction, and all that one node overhears."""

import math
from typing import NamedTuple

from backbeam.channel.antennas import MOST_ATTENUATION_DB
from backbeam.common.arrays import Floats, Ints
from backbeam.common.jit import kernel

Vector = tuple[float, float, float]  # east, north, up

_ELEMENT_BEAMWIDTH_RAD = math.radians(65)  # 3GPP TR 38.901, Table 7.3-1
_LEAST_ELEMENT_GAIN = 10 ** (-MOST_ATTENUATION_DB / 10)
_BEHIND = math.cos(_ELEMENT_BEAMWIDTH_RAD * math.sqrt(MOST_ATTENUATION_DB / 12))  # where an element's gain is least


class BandBeams(NamedTuple):
    """The antennas of a band's nodes and the beams of its links, which are sorted by sender."""

    position_m: Floats  # [node, east/north/up]
    rows: Ints
    columns: Ints
    floor: Floats  # of the gain, relative to the beam's
    horizon_m: Floats
    sent: Floats  # per node: times `heard` of another, the SNR of a link of 1 m between them
    heard: Floats
    absorption_per_m: float  # in nepers
    first_out: Ints  # node n sends on links range(first_out[n], first_out[n + 1])
    sender: Ints  # per link
    beam: Floats  # [link, east/north/up], of unit length
    real_snr: Floats
    scale: Floats  # per link: the factor on all that it overhears


@kernel
def relative_gain(rows: int, columns: int, beam: Vector, direction: Vector, floor: float = 0.0) -> float:
    """Return the power gain toward `direction` of an upright panel that faces along `beam`, as a share of its peak.

    It is the element pattern of TR 38.901, Table 7.3-1, times the array factor of elements half a wavelength apart, and
    at least `floor`. Both vectors are of unit length. A zero `direction`, toward the same position, gives the floor.
    """
    level = math.sqrt(beam[0] ** 2 + beam[1] ** 2)
    east, north = (beam[0] / level, beam[1] / level) if level > 0 else (1.0, 0.0)
    leftward = direction[1] * east - direction[0] * north
    outward = direction[0] * east + direction[1] * north
    forward = outward * level + direction[2] * beam[2]
    upward = direction[2] * level - outward * beam[2]
    if (forward < _BEHIND and floor >= _LEAST_ELEMENT_GAIN) or not (leftward or forward or upward):
        return floor
    off_axis = math.atan2(leftward, forward) ** 2 + math.asin(min(max(upward, -1.0), 1.0)) ** 2
    element = math.exp(-math.log(10) / 10 * min(12 * off_axis / _ELEMENT_BEAMWIDTH_RAD**2, MOST_ATTENUATION_DB))
    return max(element * _array_factor(columns, leftward) * _array_factor(rows, upward), floor)


@kernel
def _array_factor(elements: int, sine: float) -> float:
    """Return the normalised power pattern of a line of N elements that are half a wavelength apart.

    It is (sin(Nπs/2) / (N sin(πs/2)))², at the sine s of the angle off broadside.
    """
    phase = math.pi * sine / 2
    return (math.sin(elements * phase) / (elements * math.sin(phase))) ** 2 if phase else 1.0


@kernel
def overheard(
    beams: BandBeams, node: int, victims: Ints, senders: Ints, weakest: float, heard: Floats, pairs: Ints, inr: Floats
) -> int:
    """Find the couplings of at least `weakest` from the links of `senders` to `victims`, the links that end at `node`.

    Write each one's victim and disturbing link into a row of `pairs`, and its ratio into `inr`. Return their number.
    `heard` is scratch space, with an entry for each victim.
    """
    count = 0
    place_m = beams.position_m
    for sender in senders:
        east, north, up = (
            place_m[sender, 0] - place_m[node, 0],
            place_m[sender, 1] - place_m[node, 1],
            place_m[sender, 2] - place_m[node, 2],
        )
        distance_m = math.sqrt(east**2 + north**2 + up**2)
        if sender == node or distance_m > max(beams.horizon_m[node], beams.horizon_m[sender]):
            continue
        per_m = 1 / distance_m if distance_m > 0 else 0.0
        there, back = (east * per_m, north * per_m, up * per_m), (-east * per_m, -north * per_m, -up * per_m)
        snr = beams.sent[sender] * beams.heard[node] * math.exp(-beams.absorption_per_m * distance_m)
        snr /= max(distance_m, 1.0) ** 2
        for victim in victims:
            snr = beams.real_snr[victim] if beams.sender[victim] == sender else snr
        loudest = 0.0
        for row, victim in enumerate(victims):
            beam = -beams.beam[victim, 0], -beams.beam[victim, 1], -beams.beam[victim, 2]
            gain = relative_gain(beams.rows[node], beams.columns[node], beam, there, beams.floor[node])
            heard[row] = beams.scale[victim] * snr * gain
            loudest = max(loudest, heard[row])
        for by in range(beams.first_out[sender], beams.first_out[sender + 1] if loudest >= weakest else 0):
            beam = beams.beam[by, 0], beams.beam[by, 1], beams.beam[by, 2]
            gain = relative_gain(beams.rows[sender], beams.columns[sender], beam, back, beams.floor[sender])
            for row, victim in enumerate(victims):
                if heard[row] * gain >= weakest and victim != by:
                    pairs[count, 0], pairs[count, 1], inr[count] = victim, by, heard[row] * gain
                    count += 1
    return count
