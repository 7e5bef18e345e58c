"""A hash of a Python function that is the same in every session, and changes whenever its behaviour may have.

A campaign's folder uses it to notice that a user's scheduler was edited. It covers the function's code, defaults and
closure, and the global values, helpers and classes that it names. What comes from an installed package counts by its
name alone. A pickle would not do: it holds file names, line numbers and the order of sets.
"""

import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from backbeam.studies.definition.files import digest

_PICKLE_PROTOCOL = 4
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl")
_PACKAGE = Path(__file__).parents[2]
# A public name counts as `backbeam`'s, wherever it lives. Folders of release 1.1 store digests that hold the modules
# below, so these names keep them as labels for ever.
_RELEASED_MODULES = {
    "campaigns": ("campaign", "reproduce"),
    "formats.load": ("from_networkx", "load"),
    "network.network": ("Network",),
    "network.objective": ("Objective",),
    "planning.analysis.bottlenecks": ("Bottlenecks", "bottlenecks"),
    "planning.analysis.compare": ("compare",),
    "planning.analysis.failures.survive": ("survive",),
    "planning.optimum.capacity": ("capacity",),
    "planning.problem.plan": ("Plan",),
    "planning.slots.frame": ("Frame", "schedule"),
    "radios.max_weight": ("max_weight_schedule",),
    "radios.model.radio": ("Radio",),
    "report.maps": ("write_map",),
    "report.plans.plan_tables": ("write_tables",),
    "report.write": ("figures", "write_report"),
    "scenarios.generate": ("generate",),
    "simulation.environment": ("environment",),
    "simulation.measures.run": ("Run",),
    "simulation.schedulers.custom": ("FrameState",),
    "simulation.simulate": ("simulate",),
    "siting.design": ("design",),
}
_LABELS = {name: f"backbeam.{module}" for module, names in _RELEASED_MODULES.items() for name in names}


class CodeDigest:
    """The hash of a scheduler's code and of all that it refers to.

    `hex` is the hash, and `own_modules` names the user's modules that the scheduler needs.
    """

    def __init__(self, scheduler: object) -> None:
        self.own_modules: set[str] = set()  # the user's, which a worker may lack
        self._seen: dict[int, tuple[object, str]] = {}
        self.hex = self._of(scheduler)

    def _of(self, value: Any) -> str:
        """Return the string that represents a value in the hash: a scalar's repr, or else a hash of its parts."""
        if value is None or isinstance(value, int | float | complex | str):
            return repr(value)
        if isinstance(value, bytes):
            return digest(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"  # kept alive, so that no other object takes its id
            self._seen[id(value)] = value, digest(repr([self._of(part) for part in self._parts(value)]))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        """Yield the components of `value` that determine its behaviour, in the same order in every Python process."""
        value = getattr(value, "py_func", value) if type(value).__module__.startswith("numba.") else value
        yield type(value).__name__
        if isinstance(value, set | frozenset):
            yield from sorted(map(self._of, value))
        elif type(value) in (list, tuple):
            yield from value
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names, value.co_argcount, value.co_exceptiontable)
        elif isinstance(value, ModuleType):
            yield value.__name__
            if self._is_own(value.__name__) and getattr(value, "__file__", None):
                yield Path(str(value.__file__)).read_bytes()
        elif isinstance(value, FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, type):
            yield value.__qualname__
            if self._is_own(value.__module__):
                yield value.__bases__
                yield {name: each for name, each in vars(value).items() if name not in _CLASS_BOOKKEEPING}
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif "__wrapped__" in dir(value):
            yield value.__wrapped__
        else:
            yield from _state_of(value)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        """Yield the values to hash for a function: its code, defaults and globals if the user wrote it, else its name.

        The contents of its closure are included too, except for a public function of backbeam.
        """
        code = function.__code__
        if label := _public_label(function):
            yield from (label, function.__qualname__, [])
            return
        if self._is_own(function.__globals__.get("__name__")):
            yield from (code, function.__defaults__, function.__kwdefaults__)
            yield {name: function.__globals__[name] for name in _names_in(code) if name in function.__globals__}
        else:
            yield from (function.__module__, function.__qualname__)
        yield [cell.cell_contents for cell in function.__closure__ or ()]

    def _is_own(self, module: str | None) -> bool:
        """Return whether the module is the user's and not an installed one, and if so add it to `own_modules`."""
        if _is_installed(module):
            return False
        self.own_modules.add(str(module))
        return True


def _public_label(function: FunctionType) -> str | None:
    """Return the module name under which a public function of backbeam is hashed, or None for any other function."""
    name = function.__qualname__.partition(".")[0]
    is_public = str(function.__module__).startswith("backbeam.") and name in sys.modules["backbeam"].__all__
    return _LABELS.get(name, "backbeam") if is_public and "<locals>" not in function.__qualname__ else None


def _state_of(value: Any) -> Iterator[Any]:
    """Yield the parts of an object's state that pickle would store, or nothing if it cannot be pickled."""
    try:
        reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except TypeError:  # such as a descriptor in a class; its type stands for it
        return
    yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)


def _names_in(code: CodeType) -> list[str]:
    """Return the global and attribute names that the code uses, with those of the functions nested in it."""
    return [*code.co_names, *(name for inner in filter(inspect.iscode, code.co_consts) for name in _names_in(inner))]


@cache
def _is_installed(name: str | None) -> bool:
    """Return whether the named module belongs to the standard library, to an installed package or to backbeam."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return False
    if name.partition(".")[0] in sys.stdlib_module_names:  # type: ignore[union-attr]
        return True
    path = Path(getattr(module, "__file__", None) or "")
    homes = (_PACKAGE, Path(sysconfig.get_path("purelib")))
    return any(map(path.is_relative_to, homes)) or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
