"""What `backbeam.reproduce` returns."""

from backbeam.common.notebook import notebook_table
from backbeam.studies.paper.findings import PUBLISHED_GAINS, PaperFindings
from backbeam.studies.paper.tables import paper_tables


class PaperResult(PaperFindings):
    """The paper's study. Public: `results` (a row per run, for pandas), `warnings`, `failed` and `to_dict`."""

    def __repr__(self) -> str:
        gains = ", ".join(f"{radio} {self.gain(radio).as_gain()}" for radio in PUBLISHED_GAINS)
        return f"<PaperResult: {self.study.drops:,} drops; gains of {gains}>"

    def _repr_html_(self) -> str:
        *tables, last = paper_tables(self)
        return "".join(notebook_table(table.title, table.headers, table.rows) for table in tables) + notebook_table(
            last.title, last.headers, last.rows, self.warnings
        )
