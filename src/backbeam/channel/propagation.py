"""Models of the path loss between two antennas, before any array gain and without the air's absorption.

Every method takes numbers or arrays that broadcast. A distance under 1 m counts as 1 m.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from backbeam.common.arrays import Floats
from backbeam.common.errors import require_choice
from backbeam.network.names import PROPAGATION_MODELS as PROPAGATION_MODELS

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0


@dataclass(frozen=True)
class Propagation(ABC):
    """A statistical model of path loss. A pair of antennas is in line of sight, out of it, or in outage.

    Shadowing is Gaussian in dB.
    """

    carrier_hz: float
    shadowing_db: ClassVar[tuple[float, float]]  # standard deviations in line of sight, and out of it
    # The distance over which shadowing decorrelates, in line of sight and out of it. UMi's first stands in for both.
    shadowing_correlation_m: ClassVar[tuple[float, float]] = (10.0, 10.0)
    usual_heights_m: ClassVar[Mapping[str, float]] = {}  # of an antenna, by role; none in a model that is flat

    def outage_probability(self, distance_2d_m: ArrayLike) -> Floats:
        """Return the probability that two antennas this far apart have no link at all."""
        return np.zeros(np.shape(distance_2d_m))

    @abstractmethod
    def los_probability(self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
        """Return the probability that two antennas are in line of sight."""

    @abstractmethod
    def mean_pathloss_db(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, los: ArrayLike
    ) -> Floats:
        """Return the path loss without shadowing, in line of sight where `los` is true and out of it elsewhere."""

    def expected_pathloss_db(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, los_chance: Floats
    ) -> Floats:
        """Return the mean path loss in dB of a pair that is in line of sight with the probability `los_chance`."""
        pair = (distance_2d_m, height_a_m, height_b_m)
        return los_chance * self.mean_pathloss_db(*pair, True) + (1 - los_chance) * self.mean_pathloss_db(*pair, False)

    def draw_pathloss_db(
        self, rng: np.random.Generator, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike
    ) -> Floats:
        """Draw a random path loss for each pair of antennas. It is infinite for a pair in outage.

        Appending more pairs to the arrays does not change the values drawn for the earlier pairs.
        """
        pair = (distance_2d_m, height_a_m, height_b_m)
        state, shadowing = np.moveaxis(rng.random((*np.broadcast(*pair).shape, 2)), -1, 0)
        return self.pathloss_db(*pair, state, shadowing)

    def pathloss_db(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, state: Floats, shadowing: Floats
    ) -> Floats:
        """Return the path loss of antenna pairs, given two uniform random numbers in [0, 1] for each pair.

        `state` selects line of sight at low values, non-line of sight above those, and outage (infinite loss) at the
        highest. `shadowing` is the quantile of the Gaussian shadowing.
        """
        pair = (distance_2d_m, height_a_m, height_b_m)
        los = state < self.los_probability(*pair)
        shadowing_db = np.where(los, *self.shadowing_db) * ndtri(np.clip(shadowing, 1e-16, 1 - 1e-16))
        in_outage = state >= 1 - self.outage_probability(distance_2d_m)
        return np.where(in_outage, np.inf, self.mean_pathloss_db(*pair, los) + shadowing_db)

    def chance_below(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, limit_db: ArrayLike
    ) -> Floats:
        """Return the probability that a pair's random path loss is under `limit_db`."""
        pair = (distance_2d_m, height_a_m, height_b_m)

        def given(los: bool) -> Floats:
            margin_db = np.subtract(limit_db, self.mean_pathloss_db(*pair, los))
            spread_db = self.shadowing_db[not los]
            return ndtr(margin_db / spread_db) if spread_db else np.heaviside(margin_db, 0.0)

        in_sight = self.los_probability(*pair)
        return in_sight * given(True) + (1 - in_sight - self.outage_probability(distance_2d_m)) * given(False)


class FreeSpace(Propagation):
    """Free-space path loss, 20 log10(4π d f / c). Every pair is in line of sight, and there is no shadowing."""

    shadowing_db = (0.0, 0.0)

    def los_probability(self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
        return np.ones(np.broadcast(distance_2d_m, height_a_m, height_b_m).shape)

    def mean_pathloss_db(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, los: ArrayLike
    ) -> Floats:
        at_1_m_db = 20 * math.log10(4 * math.pi * self.carrier_hz / SPEED_OF_LIGHT_M_PER_S)
        return at_1_m_db + 20 * _log_distance(distance_2d_m, height_a_m, height_b_m) + np.zeros(np.shape(los))


class Nyu(Propagation):
    """The NYU path loss model, which Akdeniz et al. (2014) fitted to measurements at 28 GHz.

    The mean loss is 61.4 + 20 log10 d in line of sight, and else 72 + 29.2 log10 d. Other carriers add
    20 log10(f / 28 GHz), as free space does; that part was not measured.
    """

    shadowing_db = (5.8, 8.7)

    def outage_probability(self, distance_2d_m: ArrayLike) -> Floats:
        return 1 - np.minimum(1.0, np.exp(5.2 - 0.0334 * np.asarray(distance_2d_m)))

    def los_probability(self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
        return (1 - self.outage_probability(distance_2d_m)) * np.exp(-0.0149 * np.asarray(distance_2d_m))

    def mean_pathloss_db(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, los: ArrayLike
    ) -> Floats:
        log_distance = _log_distance(distance_2d_m, height_a_m, height_b_m)
        at_28_ghz_db = np.where(los, 61.4 + 20 * log_distance, 72 + 29.2 * log_distance)
        return at_28_ghz_db + 20 * math.log10(self.carrier_hz / 28e9)


class _Urban(Propagation):
    """The base of the outdoor urban path loss models of 3GPP TR 38.901, Tables 7.4.1-1 and 7.4.2-1.

    The lower antenna is the terminal; its height is held to the standard's 1.5–22.5 m. The effective height
    of the environment is 1 m, which for UMa leaves out a random term for terminals above 13 m.
    """

    los_at_1_m_db: ClassVar[float]
    los_db_per_decade: ClassVar[float]
    los_decay_m: ClassVar[float]

    @abstractmethod
    def _blocked_db(self, log_distance: Floats, terminal_m: Floats) -> Floats:
        """Return the path loss out of line of sight, given log10 of the distance and the terminal's height."""

    def los_probability(self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
        distance_m = np.maximum(distance_2d_m, 18.0)
        return 18 / distance_m + np.exp(-distance_m / self.los_decay_m) * (1 - 18 / distance_m)

    def mean_pathloss_db(
        self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike, los: ArrayLike
    ) -> Floats:
        terminal_m = _terminal_height_m(height_a_m, height_b_m)
        mast_m = np.maximum(np.maximum(height_a_m, height_b_m), terminal_m)
        breakpoint_m = 4 * (mast_m - 1) * (terminal_m - 1) * self.carrier_hz / SPEED_OF_LIGHT_M_PER_S
        log_distance = _log_distance(distance_2d_m, height_a_m, height_b_m)
        # The standard's two slopes meet at the breakpoint; beyond it the loss grows by 40 dB a decade.
        decades_beyond = np.maximum(log_distance - _log_distance(breakpoint_m, height_a_m, height_b_m), 0)
        clear_db = (
            self.los_at_1_m_db
            + 20 * math.log10(self.carrier_hz / 1e9)
            + self.los_db_per_decade * log_distance
            + (40 - self.los_db_per_decade) * decades_beyond
        )
        return np.where(los, clear_db, np.maximum(clear_db, self._blocked_db(log_distance, terminal_m)))


class UrbanMicro(_Urban):
    """The urban microcell path loss model of 3GPP TR 38.901: UMi, street canyon."""

    shadowing_db = (4.0, 7.82)
    shadowing_correlation_m = (10.0, 13.0)  # TR 38.901, Table 7.5-6
    usual_heights_m: ClassVar = {"donor": 10.0, "relay": 10.0, "user": 1.5}
    los_at_1_m_db = 32.4
    los_db_per_decade = 21.0
    los_decay_m = 36.0

    def _blocked_db(self, log_distance: Floats, terminal_m: Floats) -> Floats:
        return 22.4 + 35.3 * log_distance + 21.3 * math.log10(self.carrier_hz / 1e9) - 0.3 * (terminal_m - 1.5)


class UrbanMacro(_Urban):
    """The urban macrocell path loss model of 3GPP TR 38.901: UMa."""

    shadowing_db = (4.0, 6.0)
    shadowing_correlation_m = (37.0, 50.0)  # TR 38.901, Table 7.5-6
    usual_heights_m: ClassVar = {"donor": 25.0, "relay": 10.0, "user": 1.5}
    los_at_1_m_db = 28.0
    los_db_per_decade = 22.0
    los_decay_m = 63.0

    def los_probability(self, distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
        distance_m = np.asarray(distance_2d_m)
        tall = (np.maximum(_terminal_height_m(height_a_m, height_b_m) - 13, 0) / 10) ** 1.5
        lift = 1 + tall * 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150)
        return np.minimum(super().los_probability(distance_m, height_a_m, height_b_m) * lift, 1.0)

    def _blocked_db(self, log_distance: Floats, terminal_m: Floats) -> Floats:
        return 13.54 + 39.08 * log_distance + 20 * math.log10(self.carrier_hz / 1e9) - 0.6 * (terminal_m - 1.5)


_MODELS: dict[str, type[Propagation]] = {"nyu": Nyu, "umi": UrbanMicro, "uma": UrbanMacro, "free-space": FreeSpace}


def propagation(name: str, carrier_hz: float) -> Propagation:
    """Return the path loss model of this name at this carrier, or raise an `InputError` for an unknown name."""
    require_choice("propagation model", name, PROPAGATION_MODELS)
    return _MODELS[name](carrier_hz)


def _log_distance(distance_2d_m: ArrayLike, height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
    """Return log10 of the distance in three dimensions, in metres. A distance under 1 m counts as 1 m."""
    return np.log10(np.maximum(np.hypot(distance_2d_m, np.subtract(height_a_m, height_b_m)), 1.0))


def _terminal_height_m(height_a_m: ArrayLike, height_b_m: ArrayLike) -> Floats:
    """Return the height of the lower antenna, clipped to the 1.5–22.5 m that 3GPP allows for a user terminal."""
    return np.clip(np.minimum(height_a_m, height_b_m), 1.5, 22.5)
