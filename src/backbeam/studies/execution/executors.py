"""The choice between this machine and a cluster."""

from contextlib import closing

from backbeam.studies.execution.cluster import Cluster
from backbeam.studies.execution.pool import LocalPool, usable_cores
from backbeam.studies.execution.workers import Workers


def open_executor(workers: Workers) -> closing[LocalPool | Cluster]:
    return closing(LocalPool(workers.jobs or usable_cores()) if workers.cluster is None else Cluster(workers.cluster))
