"""Back pressure, and the schedulers that differ from it only in how they search for a heavy pattern."""

from collections.abc import Callable
from typing import Any, NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import version_of
from backbeam.radios.kernels.search import find_pattern
from backbeam.radios.model.pattern import Heaviest, Pattern, PatternBuffer
from backbeam.simulation.core.context import Scheduler, Stage
from backbeam.simulation.core.loop import Stepped, decide
from backbeam.simulation.core.queues import Moves, Queues
from backbeam.simulation.schedulers.congestion import DEFAULT_V, shortest_queue_admission
from backbeam.simulation.schedulers.pressure import Pressures, load_pattern, weigh

_PROOF_TOLERANCE = 1e-6


class PressurePolicy(NamedTuple):
    pressures: Pressures
    search: Any
    pattern: PatternBuffer


@version_of(decide, PressurePolicy)
def _heaviest_by_pressure(policy: PressurePolicy, queues: Queues, moves: Moves) -> None:
    weigh(queues, policy.pressures)
    find_pattern(policy.search, policy.pressures.weights, policy.pattern)
    load_pattern(policy.pressures, policy.pattern, moves)


class ByPressure(Scheduler):
    """The base of the schedulers that use back pressure's weights and congestion control."""

    default_v = DEFAULT_V

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self.admission = shortest_queue_admission(stage, self.default_v)
        self.pressures = Pressures.of(
            stage.network, stage.layout.queues, stage.link_bits, stage.solver.splits_queue, stage.frame_s
        )
        self.policy = Stepped()


class CompiledSearch(ByPressure):
    def __init__(self, stage: Stage, search: Any) -> None:
        super().__init__(stage)
        self.policy = PressurePolicy(self.pressures, search, self.pattern)


class BackPressure(CompiledSearch):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage, stage.solver.search)

    @property
    def exact(self) -> bool:
        return self.stage.solver.proved_every_search


class PickAndCompare(CompiledSearch):
    # It takes many frames to find a heavy pattern, so its queues must be long enough to change little meanwhile.
    default_v = 3 * DEFAULT_V

    def __init__(self, stage: Stage) -> None:
        super().__init__(stage, stage.solver.pick_and_compare_search())


class SolverEachFrame(ByPressure):
    """Asks a solver outside the compiled loop for each frame's pattern."""

    def __init__(self, stage: Stage, heaviest: Callable[[Floats], Heaviest]) -> None:
        super().__init__(stage)
        self._heaviest, self._all_proved = heaviest, True

    @property
    def exact(self) -> bool:
        return self._all_proved

    def prepare(self, frame: int) -> float:
        weigh(self.stage.layout.queues, self.pressures)
        best = self._heaviest(self.pressures.weights)
        self._all_proved &= bool(best.upper_bound <= best.weight * (1 + _PROOF_TOLERANCE))
        store(best.pattern, self.pattern)
        load_pattern(self.pressures, self.pattern, self.moves)
        return frame + 1


def store(pattern: Pattern, buffer: PatternBuffer) -> None:
    size = buffer.size[0] = len(pattern.links)
    buffer.links[:size], buffer.power[:size], buffer.rate_bps[:size] = pattern.links, pattern.power, pattern.rate_bps
