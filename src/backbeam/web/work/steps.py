"""`Step`: one edit as data, so that it can be stored, named, undone and applied again."""

import secrets
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pydantic import Field

from backbeam import InputError, Model, Network, Radio
from backbeam.builder.options import ReadOptions
from backbeam.common.errors import quote, require_choice
from backbeam.common.validation import Record
from backbeam.equipment.profiles import PROFILES

StepKind = Literal["add_site", "update_site", "remove_site", "add_link", "remove_link", "options", "radio", "design"]

_SITES_NAMED = {"add_site": 1, "update_site": 1, "remove_site": 1, "add_link": 2, "remove_link": 2}
_VERBS = {"add_site": "Add", "remove_site": "Delete", "add_link": "Link", "remove_link": "Cut the link"}
EDITED_OPTIONS = ("profile", "down_mbps", "up_mbps")  # a profile only by its name, so that none is a file
_SUBJECTS = {
    **dict.fromkeys(("lat", "lon", "x_m", "y_m"), "position"),
    **dict.fromkeys(("down_mbps", "up_mbps", "subscribers"), "demand"),
    **dict.fromkeys(("hardware", "profile"), "equipment"),
    **dict.fromkeys(("cost", "fibre_cost"), "cost"),
    "height_m": "height",
    "fibre_mbps": "fibre",
}


class Setup(NamedTuple):
    """What is solved: a model, which nobody edits any more, and the radio."""

    model: Model
    radio: Radio


class Step(Record):
    """One edit. Those of sites and links are calls of the `Model` method of the same name."""

    kind: StepKind
    sites: tuple[str, ...] = ()
    keys: dict[str, Any] = Field(default_factory=dict)  # the call's keywords; for a design, its network file
    tab: str = ""  # the browser tab that made it
    id: str = Field(default_factory=lambda: secrets.token_hex(8))

    @cached_property
    def json_text(self) -> str:
        """The step as JSON. A design's is long, and is written to disk again after each later edit."""
        return self.model_dump_json()

    @property
    def label(self) -> str:
        """The edit in a few words, such as "Change the height of Mill"."""
        names = " – ".join(self.sites)
        subject = _SUBJECTS.get(first := next(iter(self.keys), ""), first)
        if self.kind == "update_site":
            return f"Move {names}" if subject == "position" else f"Change the {subject} of {names}"
        others = {"options": f"Change the {subject}", "radio": "Change the radio", "design": "Use the design"}
        return others.get(self.kind) or f"{_VERBS[self.kind]} {names}"

    def applied_to(self, setup: Setup, options: ReadOptions) -> Setup:
        """Return the setup after this edit, as yet unbuilt. `options` are those that the source was read with."""
        if len(self.sites) != _SITES_NAMED.get(self.kind, 0):
            raise InputError(f"{self.kind} cannot take the sites {quote(self.sites)}.")
        if self.kind == "radio":
            return setup._replace(radio=replace(setup.radio, name=self.keys.get("name")))  # type: ignore[arg-type]
        if self.kind == "design":
            built = Network.from_dict(self.keys, setup.model.build().source)
            return setup._replace(model=built.edit(**raster_options(options)))
        if self.kind == "options":
            for name in self.keys:
                require_choice("option", name, EDITED_OPTIONS)
            if "profile" in self.keys:
                require_choice("profile", self.keys["profile"], PROFILES)
            return setup._replace(model=setup.model.build().edit(**self.keys))
        model = setup.model.copy()
        getattr(model, self.kind)(*self.sites, **({} if self.kind.startswith("remove") else self.keys))
        return setup._replace(model=model)


def raster_options(options: ReadOptions) -> dict[str, Any]:
    """Return the options that a network file among rasters must be opened with, since it keeps only a coarse copy."""
    if not (options.surface or options.terrain):
        return {}
    names = ("buildings", "surface", "terrain", "building_height_m", "height_unit", "surface_above")
    return {name: getattr(options, name) for name in names}
