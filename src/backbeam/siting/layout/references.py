"""Pass a NamedTuple of arrays between compiled functions as one pointer.

Numba passes each array of a tuple as seven arguments. The layout search hands some thirty arrays down a dozen calls, so
that would take most of its time to compile, and much of its time to run.
"""

from typing import Any, TypeVar

import numba
from numba.core import cgutils, types
from numba.core.types.containers import BaseNamedTuple
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

Tuple = TypeVar("Tuple")


class _Reference(types.Type):
    """The Numba type of a pointer to a NamedTuple. It has the tuple's attributes."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")

    def member(self, name: str) -> Any:
        """Return the type of an attribute. One that is itself a NamedTuple stays behind a pointer."""
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, BaseNamedTuple) else kind


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    """The machine's form of a `_Reference`."""

    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    """The types of the attributes of a `_Reference`."""

    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.member(name) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load_member(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    return address if isinstance(kind.member(name), _Reference) else builder.load(address)


@intrinsic  # type: ignore[untyped-decorator]
def _address_of(typing_context: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), generate


def _itself(value: Tuple) -> Tuple:
    return value


# The pointer is valid until the calling kernel returns, and that kernel must not count references (`allocates`).
by_reference = _itself if numba.config.DISABLE_JIT else _address_of
