"""Small-scale fading, as a factor on each link's SNR."""

import math

import numpy as np

from backbeam.common.arrays import Floats
from backbeam.network.network import Network

_STEPS_PER_COHERENCE_TIME = 16  # the power's correlation falls by 4% in a step


class Fading:
    """Rician block fading whose scattered part is a first-order Gauss-Markov process.

    Each pair of nodes has the power gain |√(K / (K + 1)) + √(1 / (K + 1)) · s|², of mean 1, in both directions. s is
    complex Gaussian of unit power, with the correlation r = 2^(−τ / 2T) after the time τ. The gain's correlation is
    then (r² + 2Kr) / (1 + 2K), which for Rayleigh fading (K = 0) is ½ after the coherence time T. Pairs are
    independent, wires do not fade, and the Doppler spectrum is Lorentzian, not Clarke's.

    Parameters
    ----------
    coherence_frames
        T, in frames.
    k_factor
        K: the power of the direct path over that of the scattered ones, as a ratio.
    """

    def __init__(
        self, network: Network, rng: np.random.Generator, *, coherence_frames: float, k_factor: float = 0.0
    ) -> None:
        self.step_frames = max(1, int(coherence_frames / _STEPS_PER_COHERENCE_TIME))
        ends = np.sort(np.column_stack([network.sender, network.receiver]))
        pairs, pair_of_link = np.unique(ends, axis=0, return_inverse=True)
        self._pair_of_link = pair_of_link.ravel()
        self._is_wired = network.is_wired
        self._rng = rng
        self._correlation = 2 ** (-self.step_frames / (2 * coherence_frames))
        self._direct = math.sqrt(k_factor / (k_factor + 1))
        self._spread = math.sqrt(1 / (2 * (k_factor + 1)))  # of the real part, and of the imaginary one
        self._carried = self._correlation * rng.standard_normal((1, len(pairs), 2))

    def next_gains(self, steps: int) -> Floats:
        """Return the links' fading power gains for the next `steps` time steps, with shape (steps, links).

        Each step lasts `step_frames` simulation frames. The sequence of gains is the same however it is divided among
        calls.
        """
        from scipy.signal import lfilter

        if not steps or not len(self._pair_of_link):
            return np.ones((steps, len(self._pair_of_link)))
        fresh = self._rng.standard_normal((steps, *self._carried.shape[1:]))
        renewal = math.sqrt(1 - self._correlation**2)
        scattered, self._carried = lfilter([renewal], [1, -self._correlation], fresh, axis=0, zi=self._carried)
        power = (self._direct + self._spread * scattered[..., 0]) ** 2 + (self._spread * scattered[..., 1]) ** 2
        return np.where(self._is_wired, 1.0, power[:, self._pair_of_link])
