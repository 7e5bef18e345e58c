"""The options of a study that change its equipment profile, such as `bandwidth_hz` or `hardware.donor.power_dbm`.

A hardware key without a role, such as `hardware.array`, applies to every role.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from backbeam.equipment.profiles import MODEM_KEYS
from backbeam.network.spec import ROLES, HardwareSpec

_HARDWARE_KEYS = tuple(HardwareSpec.model_fields)
PROFILE_OPTIONS = (
    *(key for key in MODEM_KEYS if key != "mcs"),  # that one is the input option, which names a file
    *(f"hardware.{key}" for key in _HARDWARE_KEYS),
    *(f"hardware.{role}.{key}" for role in ROLES for key in _HARDWARE_KEYS),
)


def flatten_dotted(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield a (dotted name, value) pair for each leaf of nested tables, which TOML makes of a dotted key."""
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from flatten_dotted(f"{name}.{key}", inner)
    else:
        yield name, value


def split_changes(scenario: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split a scenario's options into those that leave its equipment profile alone, and the changes to it.

    The changes are nested as a profile's keys are.
    """
    changes: dict[str, Any] = {}
    for name in PROFILE_OPTIONS:  # a role's own value comes last, and wins
        if name not in scenario:
            continue
        *parents, key = name.split(".")
        if not parents:
            changes[key] = scenario[name]
            continue
        for role in parents[1:] or ROLES:
            changes.setdefault("hardware", {}).setdefault(role, {})[key] = scenario[name]
    return {name: value for name, value in scenario.items() if name not in PROFILE_OPTIONS}, changes
