"""Pieces of kernels, and dispatch on a tuple's class while compiling."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_VERSIONS: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}
_OPTIONS = {"_nrt": False, "error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}


def part(function: Function) -> Function:
    """A piece of a kernel, inlined into it. Having no entry from Python, it compiles several times faster."""
    return register_jitable(**_OPTIONS)(function)


def shared_part(function: Function) -> Function:
    """Likewise, for a long piece that is called from several places."""
    return register_jitable(**_OPTIONS | {"forceinline": False})(function)


def by_class(declaration: Function) -> Function:
    """`functools.singledispatch` for kernels: the class of the first argument, a NamedTuple, picks the version.

    The choice is made while compiling, so it costs nothing in a frame, and no other version is compiled.
    """
    versions: dict[type, Callable[..., Any]] = {}
    if numba.config.DISABLE_JIT:
        declaration = _interpreted(declaration, versions)
    _VERSIONS[declaration] = versions
    overload(declaration, jit_options=_OPTIONS, strict=False)(lambda first, *_: versions[first.instance_class])
    return declaration


def _interpreted(declaration: Function, versions: dict[type, Callable[..., Any]]) -> Any:
    """Under NUMBA_DISABLE_JIT=1, the same choice is made in each call."""

    @wraps(declaration)
    def dispatch(first: Any, *others: Any) -> Any:
        return versions[type(first)](first, *others)

    return dispatch


def version_of(declaration: Callable[..., Any], *classes: type) -> Callable[[Function], Function]:
    def register(version: Function) -> Function:
        _VERSIONS[declaration].update(dict.fromkeys(classes, version))
        return version

    return register
