"""The frame loop as a Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec

from backbeam.common.arrays import Floats
from backbeam.common.errors import InputError, quote, require_choice
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.radios.kernels.search import run_search
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver
from backbeam.simulation.core.context import RunContext
from backbeam.simulation.core.ledger import DELIVERED
from backbeam.simulation.engine import Engine
from backbeam.simulation.inputs.optima import Optima
from backbeam.simulation.inputs.options import CUSTOM
from backbeam.simulation.measures.run import Run
from backbeam.simulation.schedulers.custom import Custom
from backbeam.simulation.simulate import checked_options
from backbeam.simulation.summary import summarise

Observation = dict[str, Floats]
_OBSERVED = ("queue_bits", "link_rate_bps", "weights")
_UNBOUNDED = 1e300  # Gymnasium's checker objects to infinity


class _Steered(Custom):
    """Its moves are set by `step`, before the engine runs the frame."""

    def prepare(self, frame: int) -> float:
        return frame + 1


class FrameEnv(gymnasium.Env[Observation, Any]):
    """The reward is the bits delivered in the frame, in units of the best link's bits a frame."""

    def __init__(
        self, network: Network, radio: Radio, action: str, objective: Objective, options: Mapping[str, Any]
    ) -> None:
        require_choice("action", action, ("links", "weights"))
        self._options = checked_options(network, options, [CUSTOM], objective, seed=0)
        self._network, self._radio, self._action, self._objective = network, radio, action, objective
        if not (PatternSolver(network, radio).link_rate_bps > 0).any():
            raise InputError(f"{network.source}: no link can carry anything, so there is nothing to schedule.")
        self._optima = Optima(network, radio, objective, self._options.tuning)
        self._engine: Engine | None = None
        links = len(network.links)
        shapes = (len(network.node_ids), len(network.flows)), (links,), (links,)
        self.observation_space = spaces.Dict(  # type: ignore[assignment]
            {name: spaces.Box(0, _UNBOUNDED, shape, np.float64) for name, shape in zip(_OBSERVED, shapes, strict=True)}
        )
        self.action_space = spaces.MultiBinary(links) if action == "links" else spaces.Box(0, 1, (links,), np.float64)
        self.spec = EnvSpec("backbeam/Frames-v1", lambda **_: FrameEnv(network, radio, action, objective, options))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        """With a seed, the arrivals and blockages are those of `simulate` with that seed."""
        if options:
            raise InputError("reset takes no options. Give them to backbeam.environment.")
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**32)) if seed is None else seed
        solver = PatternSolver(self._network, self._radio, seed=seed)
        context = RunContext(self._network, solver, self._objective, self._options, self._optima, seed)
        self._scheduler = _Steered(context, choose=lambda state: ())
        self._engine = Engine(self._scheduler, times_recovery=bool(self._options.blockage.block))
        return self._observe(0), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        engine, frames, refused = self._engine, self._options.timing.frames, None
        if engine is None or engine.frame == frames:
            raise gymnasium.error.ResetNeeded("call reset to start an episode")
        links = self._links_of(action)
        try:
            self._scheduler.switch_on(links)
        except InputError as error:
            refused = str(error)
            self._scheduler.switch_on(())
        before = engine.ledger.totals[DELIVERED].copy()
        engine.run_until(engine.frame + 1)
        delivered_bits = engine.ledger.totals[DELIVERED] - before
        reward = float(delivered_bits.sum() / (self._network.full_power_rate_bps.max() * engine.context.frame_s))
        info = {"delivered_bits": delivered_bits, "refused": refused}
        return self._observe(engine.frame), reward, False, engine.frame == frames, info

    def result(self, *, optimum: bool = False) -> Run:
        """The finished episode, as `simulate` would report it."""
        if self._engine is None or self._engine.frame < self._options.timing.frames:
            raise InputError("the episode has not ended. Step until it is truncated.")
        return summarise(self._engine, CUSTOM, with_optimum=optimum)

    def _observe(self, frame: int) -> Observation:
        state = self._scheduler.look(frame)
        return {name: getattr(state, name) for name in _OBSERVED}

    def _links_of(self, action: Any) -> list[int]:
        values, scheduler = np.asarray(action), self._scheduler
        if values.dtype.kind not in "biuf" or values.shape != self.action_space.shape or not np.isfinite(values).all():
            raise InputError(
                f"an action is a finite number for each of the {len(self._network.links)} links, not {quote(action)}."
            )
        if self._action == "links":
            return np.flatnonzero(values).tolist()
        run_search(scheduler.context.solver.search, values * (scheduler.context.link_bits > 0) * 1.0, scheduler.pattern)
        return scheduler.pattern.pattern().links.tolist()
