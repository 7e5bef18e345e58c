"""The door to the Gymnasium environment, which can be opened only if the extra `gym` is installed."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from backbeam.common.errors import missing_extra
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.radios.model.radio import Radio

if TYPE_CHECKING:
    from backbeam.simulation.gym import FrameEnv


def environment(
    network: Network,
    radio: str | Radio | None = None,
    *,
    action: str = "links",
    objective: str | Objective = "proportional-fair",
    **options: Any,
) -> "FrameEnv":
    """The frame loop as a Gymnasium environment: a step is a frame, and an episode is a run of `frames`.

    Parameters
    ----------
    radio
        A radio's name, or a `Radio`. The default is the network's own.
    action
        "links": a flag for each link. An illegal pattern sends nothing, and `info["refused"]` gives the rule.
        "weights": a number from 0 to 1 for each link. The radio's search turns them into a legal pattern.
    **options
        As for `simulate`.
    """
    if find_spec("gymnasium") is None:
        raise missing_extra("the Gymnasium environment", "gym")
    from backbeam.simulation.gym import FrameEnv

    return FrameEnv(network, radio, action, Objective.of(objective), options)
