"""`PaperResult`: what `backbeam.reproduce` returns."""

from backbeam.common.control import Status
from backbeam.common.notebook import notebook_table
from backbeam.studies.paper.findings import PUBLISHED_GAINS, PaperFindings
from backbeam.studies.paper.tables import paper_tables


class PaperResult(PaperFindings):
    """The result of `reproduce`: the runs of the paper's study, and each radio's gain beside the published one.

    Attributes
    ----------
    results
        A table with a row per run, for pandas. Its column `method` is a scheduler's name, or `optimum`.
    status
        `complete` if every run was tried, else `interrupted` or `time-limit`.
    failed, failures
        The number of runs that failed, and the first of them as (run, error).
    missing
        The number of runs that have not succeeded, be it that they failed or were not done. Their rows hold None.
    notices, warnings
        The caveats of the figures, as `Notice` objects and as sentences.

    Examples
    --------
    >>> result = backbeam.reproduce(drops=1, frames=100, jobs=1)
    >>> result.status, result.to_dict()["radios"]["mu-mimo"]["paper_gain"]
    ('complete', 1.6)
    """

    def __repr__(self) -> str:
        gains = ", ".join(f"{radio} {self.gain(radio).as_gain()}" for radio in PUBLISHED_GAINS)
        stopped = "" if self.status == Status.COMPLETE else f", {self.missing:,} runs missing ({self.status})"
        return f"<PaperResult: {self.study.drops:,} drops{stopped}; gains of {gains}>"

    def _repr_html_(self) -> str:
        *tables, last = paper_tables(self)
        return "".join(map(notebook_table, tables)) + notebook_table(last, self.warnings)
