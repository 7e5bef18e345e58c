"""What each single failure costs: an N-1 contingency analysis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from backbeam.analysis.failures import SURVIVE_TIME_LIMIT_S
from backbeam.analysis.failures.damage import SingleFailure, damaged, single_failures
from backbeam.analysis.failures.outcome import FailureOutcome, Survival
from backbeam.analysis.failures.rain import RainLimit, rain_limit
from backbeam.common.clock import Clock
from backbeam.common.control import Status
from backbeam.common.job import ProgressCallback
from backbeam.common.text import counted, format_gap
from backbeam.network.network import Network
from backbeam.planning.capacity import capacity
from backbeam.planning.caveats import with_status
from backbeam.planning.plan import Plan, empty_plan
from backbeam.planning.problem.options import SolverOptions
from backbeam.planning.warm_start import carried_over, proved_as_it_is, solved_again, with_full_patterns
from backbeam.radios.model.radio import Radio
from backbeam.radios.solver import PatternSolver


@dataclass(frozen=True)
class SurviveTuning:
    intact_gap_share: float = 0.25
    """Of the gap, for the intact plan. The rest is room in which its prices can prove a failure harmless."""
    intact_time_share: float = 0.1
    """Of the time limit."""
    time_per_intact: float = 0.5
    """A failure is expected to take this share of the intact solve's time."""
    rough_gap: float = 0.01
    """Of the first pass, if the time may not do for the gap asked for."""
    parts: float = 3.0
    """A failure may take this many equal parts of the time left, since the least loaded come last and need little."""
    rain_time_share: float = 0.1
    """Of the time limit."""


TUNING = SurviveTuning()


def survive(
    network: Network,
    radio: str | Radio | None = None,
    *,
    gap: float = SolverOptions.gap,
    time_limit_s: float | None = None,
    seed: int = SolverOptions.seed,
    progress: ProgressCallback | None = None,
) -> Survival:
    """Fail each link, site and fibre in turn, and find the proportional-fair plan of what is left, worst first.

    Standby links come into use. It also raises the rain on the intact network until a guarantee breaks. On Ctrl-C it
    returns the failures so far, with `interrupted` set.

    Parameters
    ----------
    radio, gap, seed, progress
        As for `capacity`.
    time_limit_s
        For all the failures together; the default is 120 s. One that runs out of its part keeps its true gap.
    """
    options = SolverOptions.of(gap, SURVIVE_TIME_LIMIT_S if time_limit_s is None else time_limit_s, seed)
    analysis = _Analysis(network, radio, options, progress)
    rain = RainLimit("Rain was not tried before the interruption.")
    interrupted = analysis.intact.status == "interrupted"
    if not interrupted:
        try:
            rain = rain_limit(
                analysis.intact, Clock(TUNING.rain_time_share * options.time_limit_s), seed, analysis.tell
            )
            analysis.run()
        except KeyboardInterrupt:
            interrupted = True
    outcomes = sorted(analysis.outcomes.values(), key=lambda outcome: outcome.rank)
    unexamined = [failure for failure in analysis.failures if failure not in analysis.outcomes]
    return Survival(
        intact=analysis.intact,
        failures=tuple(outcomes),
        rain=rain,
        unexamined=tuple(unexamined),
        interrupted=interrupted,
        warnings=(*_intact_warnings(analysis.intact), *_warnings(outcomes, unexamined)),
        seconds=analysis.clock.spent_s,
    )


class _Analysis:
    """Solves the intact network at once, and each failure from that plan."""

    def __init__(
        self, network: Network, radio: str | Radio | None, options: SolverOptions, progress: ProgressCallback | None
    ) -> None:
        self.clock = Clock(options.time_limit_s)
        self.outcomes: dict[SingleFailure, FailureOutcome] = {}
        self.failures = single_failures(network)
        self._options = options
        self._progress = progress
        plan = capacity(
            network,
            radio,
            gap=TUNING.intact_gap_share * options.gap,
            time_limit_s=TUNING.intact_time_share * options.time_limit_s,
            seed=options.seed,
            progress=lambda _done, _total, detail: self.tell(f"the intact network, {detail}"),
        )
        is_close = plan.gap <= options.gap and plan.status != "interrupted"
        self.intact = with_status(plan, Status.OPTIMAL) if is_close else plan
        self._start = with_full_patterns(self.intact, PatternSolver(network, plan.radio, seed=options.seed))

    def run(self) -> None:
        """The busiest first, in case the time runs out. If it may, all get a rough answer first."""
        gap = self._options.gap
        failures = sorted(self.failures, key=self._load_bps, reverse=True)
        is_short_of_time = TUNING.time_per_intact * self.intact.seconds * len(failures) > self.clock.share_s()
        self._take_turns(failures, max(gap, TUNING.rough_gap) if is_short_of_time else gap)
        worst_first = sorted(self.outcomes.values(), key=lambda outcome: outcome.rank)
        self._take_turns([outcome.failure for outcome in worst_first if outcome.status == "time-limit"], gap)

    def tell(self, detail: str) -> None:
        if self._progress:
            done = f"{len(self.outcomes):,} of {counted(self.failures, 'failure')}"
            self._progress(self.clock.spent_s, self.clock.limit_s, f"{done}; {detail}")

    def _take_turns(self, failures: Sequence[SingleFailure], gap: float) -> None:
        for done, failure in enumerate(failures):
            if self.clock.is_up:
                return
            self.tell(str(failure))
            outcome = self._examine(failure, gap, self.clock.share_s(math.ceil((len(failures) - done) / TUNING.parts)))
            if outcome.gap > self._options.gap and outcome.status == "optimal":
                outcome = replace(outcome, status="time-limit")
            self.outcomes[failure] = min(outcome, self.outcomes.get(failure, outcome), key=_shortcomings)

    def _examine(self, failure: SingleFailure, gap: float, time_limit_s: float) -> FailureOutcome:
        intact = self.intact
        network = damaged(intact.network, failure)
        lost = set(intact.network.flow_ids).difference(network.flow_ids) if failure.kind == "fibre" else set()
        if not network.flows:
            nothing = empty_plan(network, intact.radio, intact.objective)
            return FailureOutcome.of(failure, intact, nothing, lost, was_solved=False)
        solver = PatternSolver(network, intact.radio, seed=self._options.seed)
        rest = carried_over(self._start, solver)
        if not rest.served.any():
            return FailureOutcome.of(
                failure, intact, empty_plan(network, intact.radio, intact.objective), lost, was_solved=False
            )
        if plan := proved_as_it_is(rest, solver, gap, time_limit_s):
            return FailureOutcome.of(failure, intact, plan, lost, was_solved=False)
        plan = solved_again(intact, rest, solver, gap, time_limit_s)
        return FailureOutcome.of(failure, intact, plan, lost, was_solved=True)

    def _load_bps(self, failure: SingleFailure) -> float:
        whole = replace(failure, kind="site") if failure.kind == "fibre" else failure
        return float(self.intact.link_load_bps[whole.takes_links(self.intact.network)].sum())


def _shortcomings(outcome: FailureOutcome) -> tuple[bool, float]:
    return outcome.breaks_guarantees, outcome.gap


def _intact_warnings(intact: Plan) -> list[str]:
    return [f"Before any failure: {warning}" for warning in intact.warnings]


def _warnings(outcomes: Sequence[FailureOutcome], unexamined: Sequence[SingleFailure]) -> list[str]:
    warnings = []
    if wide := [outcome for outcome in outcomes if outcome.status != "optimal"]:
        widest = format_gap(max(outcome.gap for outcome in wide))
        doubt = (
            " A guarantee that one of them breaks may yet be possible."
            if any(o.breaks_guarantees for o in wide)
            else ""
        )
        warnings.append(
            f"For {counted(wide, 'failure')} the search stopped short of the gap asked for; the widest is {widest}. "
            f"Who is cut off is exact.{doubt} Raise --time-limit, or --gap."
        )
    if unexamined:
        warnings.append(
            f"Not examined: {counted(unexamined, 'failure')}, of the least loaded. The list is incomplete. "
            "Raise --time-limit, or --gap."
        )
    return warnings
