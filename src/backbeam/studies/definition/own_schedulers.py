"""A user's own schedulers, packed so that they can be sent to workers, and hashed so that an edit is noticed.

Code is loaded only from what the caller passes. A study file holds nothing but a scheduler's name.
"""

import inspect
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from backbeam.common.errors import InputError, quote
from backbeam.common.files import PathLike
from backbeam.parsing.text import read_bytes
from backbeam.studies.definition.code_digest import CodeDigest
from backbeam.studies.definition.files import digest

Function = Callable[..., Any]
Schedulers = PathLike | Function | Iterable[Function] | Mapping[str, Function]


class OwnScheduler(NamedTuple):
    """A user's scheduler, packed for a worker as its Python file or its pickle, with a hash of its code."""

    name: str
    digest: str
    file_name: str | None
    content: bytes  # that file, or else the pickled function

    def load(self) -> Function:
        """Return a fresh copy of the scheduler, so that state from one run cannot reach the next."""
        if self.file_name is None:
            return pickle.loads(self.content)  # made by `_of_function` in the coordinator, and never stored
        return getattr(_module_of(self.content, self.file_name), self.name)


def own_schedulers(given: Schedulers | None) -> dict[str, OwnScheduler]:
    """Return the user's schedulers by name, packed for the workers, from a Python file or from functions."""
    if given is None:
        return {}
    if isinstance(given, str | os.PathLike):
        return _of_file(Path(given))
    if not isinstance(given, Mapping):
        given = by_name(given if isinstance(given, Iterable) else [given])
    return {name: _of_function(name, function) for name, function in given.items()}


def by_name(functions: Iterable[Any]) -> dict[str, Function]:
    """Return the functions by their names, and refuse two different ones with the same name."""
    named: dict[str, Function] = {}
    for function in functions:
        if named.setdefault(name_of(function), function) is not function:
            raise InputError(
                f"two schedulers are called {quote(name_of(function))}. Name them: schedulers={{'a': one, 'b': other}}."
            )
    return named


def name_of(function: Any) -> str:
    """Return a function's name, or the name of its class if it is a callable object."""
    return getattr(function, "__name__", type(function).__name__)


def describe_error(error: BaseException, file_name: str) -> str:
    """Format an exception as "file, line N: Type: message", with the innermost traceback line in `file_name`.

    The line number is omitted if the traceback does not pass through that file.
    """
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file_name]
    place = f"{file_name}, line {lines[-1]}" if lines else file_name
    return f"{place}: {type(error).__name__}: {error}"


def _of_file(path: Path) -> dict[str, OwnScheduler]:
    """Run a user's Python file, and return each public function that it defines as a scheduler, by name."""
    content = read_bytes(path)
    module = _module_of(content, str(path))
    names = [name for name, value in vars(module).items() if not name.startswith("_") and _is_scheduler(value, module)]
    if not names:
        raise InputError(f"{path}: it defines no function. Write one that takes a FrameState and returns links.")
    return {name: OwnScheduler(name, digest=digest(content), file_name=str(path), content=content) for name in names}


def _is_scheduler(value: Any, module: ModuleType) -> bool:
    """Return whether a value of the user's module is a scheduler: a callable, but no class or imported function."""
    is_imported = inspect.isroutine(value) and getattr(value, "__module__", None) != module.__name__
    return callable(value) and not inspect.isclass(value) and not is_imported


def _module_of(content: bytes, file_name: str) -> ModuleType:
    """Execute Python source as a new module, and return it. An error in it becomes an `InputError`."""
    module = ModuleType(f"backbeam_schedulers_{digest(content)}")
    module.__file__ = file_name
    sys.modules[module.__name__] = module  # a dataclass looks its module up
    try:
        exec(compile(content, file_name, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{describe_error(error, file_name)}. Correct the file.") from None
    return module


def _of_function(name: Any, function: Any) -> OwnScheduler:
    """Pack a scheduler function for the workers, by pickling it together with the user's modules that it needs."""
    import cloudpickle

    if not isinstance(name, str) or not callable(function) or inspect.isclass(function):
        raise InputError(
            f"a scheduler is a function or a callable object, under a name; {quote(function)} is not. Pass "
            "schedulers={'name': function}, or the path of a Python file."
        )
    try:
        code = CodeDigest(function)
        with ExitStack() as by_value:
            for module in code.own_modules & (set(sys.modules) - cloudpickle.list_registry_pickle_by_value()):
                cloudpickle.register_pickle_by_value(sys.modules[module])
                by_value.callback(cloudpickle.unregister_pickle_by_value, sys.modules[module])
            content = cloudpickle.dumps(function)
    except (pickle.PicklingError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"the scheduler {quote(name)} cannot be sent to a worker ({error}). "
            "Let it hold no open file, lock or generator."
        ) from None
    return OwnScheduler(name, digest=code.hex, file_name=None, content=content)
