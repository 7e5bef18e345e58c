"""What `capacity`, `compare` and `schedule` share."""

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Group, Parameter

from backbeam.cli.shared.output import note, say
from backbeam.cli.shared.progress import progress, solve_status
from backbeam.common.text import printable
from backbeam.planning.problem.options import Restrictions, SolverOptions

if TYPE_CHECKING:
    from backbeam.common.clock import Clock
    from backbeam.network.network import Network

SOLVER_GROUP = Group("Solver", sort_key=0)
_OUTPUT_S, _OUTPUT_S_PER_NODE = 1.0, 0.005
_MOST_OUTPUT_SHARE = 0.2
_WIDEST_COLUMNS = 100
_PLAN_TABLES = ("flows", "nodes", "links", "routes", "patterns", "sites")


@Parameter(name="*", group=SOLVER_GROUP)
@dataclass(frozen=True, kw_only=True)
class SolverFlags(SolverOptions):
    time_limit_s: Annotated[float, Parameter(name="--time-limit")] = SolverOptions.time_limit_s

    def start_clock(self) -> "Clock":
        started_s = time.monotonic()
        from backbeam.common.clock import Clock

        return Clock(self.time_limit_s - (time.monotonic() - started_s))

    @contextmanager
    def solving(self, clock: "Clock", network: "Network") -> Iterator[Callable[[float, float, str], None]]:
        """Keep some of the limit for printing and writing. Show how much is spent, and the solver's current gap."""
        before_s = self.time_limit_s - clock.limit_s
        clock.limit_s -= min(_OUTPUT_S + _OUTPUT_S_PER_NODE * len(network.node_ids), _MOST_OUTPUT_SHARE * clock.limit_s)
        with progress("Solving") as update:
            yield lambda _done, _total, detail: update(
                0, None, solve_status(before_s + clock.spent_s, self.time_limit_s, detail)
            )


@Parameter(name="*", group="Restrictions")
@dataclass(frozen=True, kw_only=True)
class RestrictionFlags(Restrictions):
    pass


@Parameter(name="*", group="Output")
@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    map: tuple[Path, ...] = ()
    """Write nodes and links with their loads as .geojson or .kml. It needs lat and lon. Repeat it for both."""
    tables: Path | None = None
    """Write sites, flows, nodes, links, routes and patterns as CSV tables into this folder."""

    def check(self, network: "Network") -> list[Path]:
        """Refuse now what could not be written later, and return the files."""
        from backbeam.report.page.map_file import require_mappable
        from backbeam.report.views import require_table_folder

        for path in self.map:
            require_mappable(network, path)
        if self.tables is None:
            return list(self.map)
        paths = [self.tables / f"plan-{name}.csv" for name in _PLAN_TABLES]
        require_table_folder(self.tables, paths)
        return [*self.map, self.tables, *paths]

    def write(self, result: object, tabled: object = None) -> None:
        """The tables are of `tabled`, where the result is no plan itself."""
        from backbeam.report.views import write_map, write_tables

        for path in self.map:
            write_map(result, path)
            note(f"Wrote {path}")
        if self.tables is not None:
            write_tables(tabled or result, self.tables, names=_PLAN_TABLES)
            note(f"Wrote the tables in {self.tables}")


def say_item(sentence: str) -> None:
    """A bullet, wrapped on a terminal. In a pipe it stays one line, for grep."""
    width = min(shutil.get_terminal_size().columns, _WIDEST_COLUMNS) if sys.stdout.isatty() else sys.maxsize
    for line in textwrap.wrap(printable(sentence), width, initial_indent="- ", subsequent_indent="  "):
        say(line)
