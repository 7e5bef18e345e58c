"""The one frame loop, which every scheduler runs on.

A policy is a NamedTuple of arrays with a kernel that fills in the frame's moves. `decide` picks the kernel by the
policy's class at compile time, so a run compiles only its own scheduler, inlined into the loop.
"""

from typing import Any, NamedTuple

from backbeam.common.arrays import Floats
from backbeam.common.dispatch import by_class, version_of
from backbeam.common.jit import kernel
from backbeam.simulation.core.admission import Admission, admit, offer
from backbeam.simulation.core.ledger import ADMITTED, DELIVERED, DROPPED, Ledger, close_frame
from backbeam.simulation.core.queues import Moves, Queues, pass_fibres, send

Policy = tuple[Any, ...]  # a NamedTuple that has a version of `decide`


@by_class
def decide(policy: Policy, queues: Queues, moves: Moves) -> None:
    """Fill in the moves from the queues at the frame's start."""
    raise TypeError("decide runs inside kernels.")


class Stepped(NamedTuple):
    """The policy of a scheduler in Python, which fills in the moves itself before each frame."""

    unused: int = 0


@version_of(decide, Stepped)
def _keep_moves(policy: Stepped, queues: Queues, moves: Moves) -> None:
    pass


@kernel
def run_frames(
    policy: Policy,
    queues: Queues,
    moves: Moves,
    admission: Admission,
    ledger: Ledger,
    arrivals: Floats,
    first_frame: int,
    frames: int,
) -> None:
    for step in range(frames):
        offer(queues, admission, arrivals, step)
        decide(policy, queues, moves)
        send(queues, moves, ledger.totals[DELIVERED])
        admit(queues, admission, ledger.totals[ADMITTED], ledger.totals[DROPPED])
        pass_fibres(queues, ledger.totals[DELIVERED])
        close_frame(ledger, first_frame + step)
