"""The multipath MIMO channel between two planar arrays: random paths, steering vectors and the best beams."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from backbeam.common.arrays import Complexes, Floats

MEAN_CLUSTERS = 1.9
PATHS_PER_CLUSTER = 20
MEAN_SPREAD_RAD = np.radians(10)


class Paths(NamedTuple):
    """The propagation paths between two arrays, each with its complex gain and its angles of departure and arrival.

    Azimuth is from the array's broadside, and elevation from the horizon.
    """

    gains: Complexes  # amplitudes between two isotropic elements, path loss included
    departure_azimuth_rad: Floats
    departure_elevation_rad: Floats
    arrival_azimuth_rad: Floats
    arrival_elevation_rad: Floats


def draw_paths(rng: np.random.Generator, pathloss_db: float) -> Paths:
    """Draw random paths from the NYU cluster model, with a mean total power gain of −`pathloss_db` dB.

    There are max(1, Poisson(1.9)) clusters of 20 paths. A cluster's mean azimuths are uniformly distributed and its
    mean elevations are 0. Its angular spread is exponential with a mean of 10°, and is shared by the azimuths and
    elevations of departure and arrival.
    """
    clusters = max(1, rng.poisson(MEAN_CLUSTERS))
    spread_rad = rng.exponential(MEAN_SPREAD_RAD, (clusters, 1))
    angles_rad = spread_rad * rng.standard_normal((4, clusters, PATHS_PER_CLUSTER))
    angles_rad[::2] += rng.uniform(0, 2 * np.pi, (2, clusters, 1))
    real, imaginary = rng.standard_normal((2, clusters * PATHS_PER_CLUSTER))
    gains = (real + 1j * imaginary) * np.sqrt(10 ** (-pathloss_db / 10) / (2 * real.size))
    return Paths(gains, *angles_rad.reshape(4, -1))


def steering(array: tuple[int, int], azimuth_rad: Floats, elevation_rad: Floats) -> Complexes:
    """Return a planar array's steering vector for each path, as an array of shape (elements, paths).

    It is a(azimuth) ⊗ a(elevation), with a(θ)ₖ = exp(−jπ k sin θ).

    Elements are half a wavelength apart and go column by column. As in the paper, the two angles separate:
    the factor cos(elevation) on the horizontal phase is left out.
    """
    rows, columns = array
    across = np.exp(-1j * np.pi * np.arange(columns)[:, None] * np.sin(azimuth_rad))
    up = np.exp(-1j * np.pi * np.arange(rows)[:, None] * np.sin(elevation_rad))
    return (across[:, None] * up).reshape(rows * columns, -1)


class Beams(NamedTuple):
    """A link's transmit and receive beamforming vectors, of unit norm, and their power gain |receiveᴴ H transmit|²."""

    transmit: Complexes
    receive: Complexes
    gain: float

    def reversed(self) -> "Beams":
        """Return the beams of the link in the other direction, by reciprocity."""
        return Beams(self.receive.conj(), self.transmit.conj(), self.gain)


class Channel(NamedTuple):
    """A MIMO channel matrix H = arriving · departingᵀ, kept as its two factors of shape (elements, paths)."""

    arriving: Complexes
    departing: Complexes

    @classmethod
    def of(cls, paths: Paths, sender_array: tuple[int, int], receiver_array: tuple[int, int]) -> "Channel":
        """Build the channel that these paths make between two planar arrays, each given as (rows, columns)."""
        return cls(
            paths.gains * steering(receiver_array, paths.arrival_azimuth_rad, paths.arrival_elevation_rad),
            steering(sender_array, paths.departure_azimuth_rad, paths.departure_elevation_rad),
        )

    def reversed(self) -> "Channel":
        """Return the channel in the other direction, which is Hᵀ."""
        return Channel(self.departing, self.arriving)

    def gains(self, receive: Complexes, transmit: Complexes) -> Floats:
        """Return the power gain |uᴴ H v|² for every beam u in the rows of `receive` and v in the rows of `transmit`."""
        return np.abs((receive.conj() @ self.arriving) @ (transmit @ self.departing).T) ** 2

    def best_beams(self) -> Beams:
        """Return the beams of greatest gain, which are the channel's top singular vectors.

        They come from one eigenpair of a matrix that is no larger than the smaller array or the number of paths.
        """
        if len(self.arriving) > len(self.departing):
            return self.reversed().best_beams().reversed()
        basis, triangle = np.linalg.qr(self.arriving)
        core = triangle @ self.departing.T
        gain, vector = eigh(core @ core.conj().T, subset_by_index=[len(core) - 1] * 2, check_finite=False)
        transmit = core.conj().T @ vector[:, 0]
        return Beams(transmit / (np.linalg.norm(transmit) or 1.0), basis @ vector[:, 0], float(gain[0]))
