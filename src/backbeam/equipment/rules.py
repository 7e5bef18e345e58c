"""The deployment rules among a profile's or a network file's top-level keys: merging them, and leaving them out."""

from collections.abc import Mapping
from typing import Any

_NEAR_FAR = ("near_far_angle_deg", "near_far_ratio")  # one rule, in two keys
_OF_HARDWARE = ("scan_deg", "max_mesh_peers")
_WITHOUT_NULL = ("channels", "single_parent")


def with_rules(keys: Mapping[str, Any], before: Mapping[str, Any] | None, changes: object) -> dict[str, Any]:
    """Return top-level `keys` whose rules are those of `before`, with `changes` applied by key.

    TOML has no null, so false drops a rule, as None does. In place of all the `changes`, either drops every rule.
    """
    if not isinstance(changes, Mapping):
        return without_rules(keys, keeps_hardware=True)
    dropped = {key for key, value in changes.items() if _is_dropped(value)}
    if not dropped.isdisjoint(_NEAR_FAR):
        dropped.update(_NEAR_FAR)
    rules = {key: value for key, value in {**(before or {}), **changes}.items() if key not in dropped}
    return {**keys, "rules": rules}


def _is_dropped(value: object) -> bool:
    """Return whether a profile gives this value to drop a rule."""
    return value is None or value is False


def checkable_rules(changes: Any) -> Any:
    """Return a profile's `rules` in a form that `RulesSpec` can check, although they only change other rules."""
    if not isinstance(changes, Mapping):
        return None if _is_dropped(changes) else changes
    stated = {key: None if _is_dropped(value) else value for key, value in changes.items()}
    stated = {key: value for key, value in stated.items() if value is not None or key not in _WITHOUT_NULL}
    return stated | {key: 1 for key in _NEAR_FAR if stated.get(key) is None}


def without_rules(keys: Mapping[str, Any], *, keeps_hardware: bool = False) -> dict[str, Any]:
    """Return top-level `keys` without `rules`, and without the limits in `hardware` that are part of them.

    Those are the scan range, the mesh peers, and a user's one peer. Keys that have no `rules` are returned as they are.
    """
    rest = {key: value for key, value in keys.items() if key != "rules"}
    if "rules" in keys and "hardware" in keys and not keeps_hardware:
        rest["hardware"] = {
            role: {key: value for key, value in given.items() if not _is_rule(role, key, value)}
            for role, given in keys["hardware"].items()
        }
    return rest


def _is_rule(role: str, key: str, value: object) -> bool:
    return key in _OF_HARDWARE or (role, key, value) == ("user", "max_peers", 1)
