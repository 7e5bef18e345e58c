"""The choice between this machine and a cluster."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from backbeam.common.errors import InputError, require_count
from backbeam.studies.execution.cluster import Cluster
from backbeam.studies.execution.pool import LocalPool, usable_cores
from backbeam.studies.execution.runs import Executor

MAX_JOBS = 1024


def require_executor(jobs: int | None, cluster: str | None) -> None:
    if jobs is not None:
        require_count("--jobs", jobs, at_most=MAX_JOBS)
        if cluster is not None:
            raise InputError("--jobs counts local processes, and --cluster uses the cluster's workers. Keep one.")


@contextmanager
def open_executor(jobs: int | None, cluster: str | None) -> Iterator[Executor]:
    require_executor(jobs, cluster)
    executor: LocalPool | Cluster = LocalPool(jobs or usable_cores()) if cluster is None else Cluster(cluster)
    with closing(executor):
        yield executor
