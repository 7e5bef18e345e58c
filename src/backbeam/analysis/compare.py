"""The optimum of each radio on one network, and what today's restrictions cost."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial

from backbeam.analysis.comparison import Comparison
from backbeam.common.clock import Clock
from backbeam.common.errors import InputError
from backbeam.common.job import ProgressCallback
from backbeam.network.network import Network
from backbeam.network.objective import Objective
from backbeam.planning.capacity import capacity
from backbeam.planning.plan import Plan
from backbeam.planning.problem.options import Restrictions, SolverOptions
from backbeam.radios.model.radio import RADIOS, Radio, RadioName


@dataclass(frozen=True, kw_only=True)
class _Contender:
    radio: Radio
    restrictions: Restrictions
    free_name: str  # of the same radio without restrictions


def default_radios(network: Network) -> tuple[RadioName, ...]:
    """The radios that a node's links share. `point-to-point` is other equipment, so it joins only as the network's."""
    return tuple(dict.fromkeys([*RADIOS, Radio.of(None, network).name]))


def compare(
    network: Network,
    radios: Iterable[str | Radio] | None = None,
    *,
    objective: str | Objective = "proportional-fair",
    fixed_tdd: float | None = None,
    single_parent: bool = False,
    gap: float = SolverOptions.gap,
    time_limit_s: float | None = None,
    seed: int = SolverOptions.seed,
    progress: ProgressCallback | None = None,
) -> Comparison:
    """Run `capacity` for each radio. On Ctrl-C it returns the plans so far, with `interrupted` set.

    Parameters
    ----------
    network
        The network to plan.
    radios
        Names or `Radio`s. The default is all that a node's links can share, and the network's own. One that cannot
        apply to this network is skipped, with the reason.
    fixed_tdd, single_parent
        Also solve under each of these restrictions, and under both. That is done for each radio; but when all the
        default radios are compared, only for the network's own.
    objective, gap, seed, progress
        As for `capacity`.
    time_limit_s
        For all the plans together; the default is 60 s. Time that one does not need goes to the others.
    """
    clock = Clock(SolverOptions.of(gap, time_limit_s, seed).time_limit_s)
    contenders = _contenders(network, radios, Restrictions(fixed_tdd=fixed_tdd, single_parent=single_parent))
    solve = partial(capacity, network, objective=objective, gap=gap, seed=seed)
    plans: dict[str, Plan] = {}
    skipped: dict[str, str] = {}

    def take_turns(names: Sequence[str]) -> None:
        for done, name in enumerate(names):
            if clock.is_up and name in plans:
                return
            contender = contenders[name]
            try:
                plan = solve(
                    contender.radio,
                    **asdict(contender.restrictions),
                    time_limit_s=clock.share_s(len(names) - done),
                    start=plans.get(contender.free_name),
                    progress=progress and partial(_tell, progress, clock, name),
                )
            except InputError as refusal:
                skipped[name] = str(refusal)
                continue
            plans[name] = min(plan, plans.get(name, plan), key=lambda candidate: candidate.gap)
            if plan.status == "interrupted":
                raise KeyboardInterrupt

    interrupted = False
    try:
        take_turns(list(contenders))
        take_turns([name for name, plan in plans.items() if plan.status == "time-limit" and not plan.restricted])
    except KeyboardInterrupt:
        if not plans:
            raise
        interrupted = True
        skipped = {name: "interrupted before it had a plan." for name in contenders if name not in plans} | skipped
    if not plans:
        # What no radio accepts, such as a wrong option, is the caller's error.
        raise InputError(next(iter(skipped.values())))
    return Comparison(
        network=network,
        plans={name: plan for name, plan in plans.items() if not plan.restricted},
        skipped=skipped,
        interrupted=interrupted,
        restricted={name: plan for name, plan in plans.items() if plan.restricted},
    )


def _contenders(
    network: Network, choices: Iterable[str | Radio] | None, restrictions: Restrictions
) -> dict[str, _Contender]:
    """By name, the free ones first."""
    listed = default_radios(network) if choices is None else [choices] if isinstance(choices, str | Radio) else choices
    radios = dict.fromkeys(Radio.of(choice, network) for choice in listed)
    if not radios:
        raise InputError("there is no radio to compare. Name at least one.")
    kinds = {radio.name for radio in radios}
    named = {str(radio.name) if len(kinds) == len(radios) else str(radio): radio for radio in radios}
    contenders = {
        name: _Contender(radio=radio, restrictions=Restrictions(), free_name=name) for name, radio in named.items()
    }
    held = {Radio.of(None, network).name} if kinds.issuperset(default_radios(network)) else kinds
    each = Restrictions(fixed_tdd=restrictions.fixed_tdd), Restrictions(single_parent=restrictions.single_parent)
    for name, radio in named.items():
        for variant in filter(None, [*each, restrictions]) if radio.name in held else ():
            contenders[f"{name}, {variant}"] = _Contender(radio=radio, restrictions=variant, free_name=name)
    return contenders


def _tell(progress: ProgressCallback, clock: Clock, name: str, _done: float, _total: float, detail: str) -> None:
    progress(min(clock.spent_s, clock.limit_s), clock.limit_s, f"{name}, {detail}")
