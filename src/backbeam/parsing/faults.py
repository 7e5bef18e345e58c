"""Collecting the bad rows of a file, so that one error or notice can report them all."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import TracebackType
from typing import NamedTuple

from backbeam.common.errors import InputError
from backbeam.common.notices import Notice, Subject, info
from backbeam.common.text import counted

_EXAMPLES_SHOWN = 3  # of each kind
_ROWS_WORDED = 50  # of each kind, in search of examples that differ


class FaultKind(NamedTuple):
    """A category of invalid input row, with the wording that error messages use for it.

    It holds a noun ("link"), the defect ("without both ends"), and advice on how to fix such rows.
    """

    noun: str
    trait: str  # as it follows the noun, singular or plural
    advice: str = ""  # said once for all rows of the kind

    def counted(self, count: int) -> str:
        """Return a phrase such as "3 links without both ends"."""
        return f"{counted(count, self.noun)} {self.trait}"


BAD_VALUE = FaultKind("row", "with a value that cannot be used")


class BadRowError(InputError):
    """An error in one row of a file, which leaving that row out would cure.

    `words` describes the fault. It may be a function, if the description is costly and may never be shown.
    """

    def __init__(
        self,
        place: str,
        words: str | Callable[[], str],
        kind: FaultKind = BAD_VALUE,
        *,
        subjects: Iterable[Subject] = (),
    ) -> None:
        super().__init__(place, code="bad-row", subjects=subjects)
        self.place = place
        self.kind = kind
        self._words = words

    @property
    def words(self) -> str:
        return self._words if isinstance(self._words, str) else self._words()

    @property
    def message(self) -> str:
        return f"{self.place}: {self.words} {self.kind.advice}".rstrip()

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (self.message,)


@dataclass
class Faults:
    """The bad rows of a file: a count and a few examples of each kind.

    As a context manager, it records a `BadRowError` and suppresses it, so that the loop around it goes on.
    """

    counts: Counter[FaultKind] = field(default_factory=Counter)
    examples: dict[FaultKind, dict[str, str]] = field(default_factory=dict)  # the first place of each wording
    subjects: list[Subject] = field(default_factory=list)  # the sites and links of the rows, where they are known

    def __enter__(self) -> None:
        return None

    def __exit__(self, _type: object, error: BaseException | None, _traceback: TracebackType | None) -> bool:
        if isinstance(error, BadRowError):
            self.add(error)
        return isinstance(error, BadRowError)

    def add(self, error: BadRowError, subjects: Iterable[Subject] = ()) -> None:
        """Record one bad row. `subjects` are its sites or links, if the error does not name them itself."""
        self.subjects += error.subjects or subjects
        self.counts[error.kind] += 1
        examples = self.examples.setdefault(error.kind, {})
        if len(examples) < _EXAMPLES_SHOWN and self.counts[error.kind] <= _ROWS_WORDED:
            examples.setdefault(error.words, error.place)

    def absorb(self, other: "Faults") -> None:
        """Merge the bad rows that `other` collected from another file into this collection."""
        self.counts += other.counts
        self.examples = other.examples | self.examples
        self.subjects += other.subjects

    def refuse(self, *, can_skip: bool = True) -> None:
        """Raise one `InputError` that reports all the bad rows, if there are any.

        With `can_skip`, its message offers --skip-bad-rows.
        """
        total = self.counts.total()
        if not total:
            return
        parts = []
        for kind, count in self.counts.items():
            shown = [f"{place}: {words}" for words, place in self.examples[kind].items()]
            heading = f"{kind.counted(count)}{', such as' if count > len(shown) else ''}:" if total > 1 else ""
            parts += [heading, *shown, kind.advice]
        if len(self.counts) > 1:
            parts.insert(0, f"{total:,} rows cannot be used.")
        if can_skip:
            parts.append(f"--skip-bad-rows leaves {'it' if total == 1 else 'them'} out.")
        raise InputError(
            " ".join(part for part in parts if part), code="bad-row", subjects=dict.fromkeys(self.subjects)
        )

    def notice(self) -> Notice:
        """Return the notice that these rows were left out because of --skip-bad-rows."""
        kinds = (
            f"{kind.counted(count)}, the first at {next(iter(self.examples[kind].values()))}"
            for kind, count in self.counts.items()
        )
        return info("rows.skipped", f"Left out by --skip-bad-rows: {'; '.join(kinds)}.", self.subjects)
