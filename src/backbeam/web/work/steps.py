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
from backbeam.network.sectors.reaiming import reaimed_around

StepKind = Literal[
    "add_site", "update_site", "remove_site", "add_link", "update_link", "remove_link", "add_flow", "update_flow",
    "aim", "options", "radio", "design",
]  # fmt: skip

# Each kind's label. It has a place for each id that the step takes.
_LABELS = {
    "add_site": "Add {}",
    "update_site": "Change the {subject} of {}",
    "remove_site": "Delete {}",
    "add_link": "Link {} – {}",
    "update_link": "Change the link {} – {}",
    "remove_link": "Cut the link {} – {}",
    "add_flow": "Add the flow {}",
    "update_flow": "Change the flow {}",
    "aim": "Aim the sectors around {}",
    "options": "Change the {subject}",
    "radio": "Change the radio",
    "design": "Use the design",
}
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
    """One edit. Those of sites, links and flows are calls of the `Model` method of the same name."""

    kind: StepKind
    sites: tuple[str, ...] = ()  # the ids that the call takes first
    keys: dict[str, Any] = Field(default_factory=dict)  # the call's keywords; for a design, its network file
    tab: str = ""  # the browser tab that made it
    id: str = Field(default_factory=lambda: secrets.token_hex(8))

    @cached_property
    def json_text(self) -> str:
        """The step as JSON. A design's is long, and is written to disk again after each later edit."""
        return self.model_dump_json()

    @property
    def label(self) -> str:
        """The edit in a few words, such as "Change the height of Mill". A step with too few ids has none."""
        if len(self.sites) != _LABELS[self.kind].count("{}"):
            raise InputError(f"{self.kind} cannot take the sites {quote(self.sites)}.")
        subject = _SUBJECTS.get(first := next(iter(self.keys), ""), first)
        label = "Move {}" if (self.kind, subject) == ("update_site", "position") else _LABELS[self.kind]
        return label.format(*self.sites, subject=subject)

    def applied_to(self, setup: Setup, options: ReadOptions) -> Setup:
        """Return the setup after this edit, as yet unbuilt. `options` are those that the source was read with."""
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
        if self.kind == "aim":
            _aim_sectors(model, *self.sites)
        else:
            getattr(model, self.kind)(*self.sites, **({} if self.kind.startswith("remove") else self.keys))
        return setup._replace(model=model)


def _aim_sectors(model: Model, site: str) -> None:
    changes = reaimed_around(model.build(), site)
    if not changes:
        raise InputError(f"no turned or added sector would mend the links of {quote(site)}. Move it, or cut one.")
    for each in changes:
        model.update_site(each.site, sectors=[sector.model_dump(exclude_none=True) for sector in each.sectors])
        for peer, sector in each.handed_over.items():
            model.update_link(each.site, peer, from_sector=sector)


def raster_options(options: ReadOptions) -> dict[str, Any]:
    """Return the options that a network file among rasters must be opened with, since it keeps only a coarse copy."""
    if not (options.surface or options.terrain):
        return {}
    names = ("buildings", "surface", "terrain", "building_height_m", "height_unit", "surface_above")
    return {name: getattr(options, name) for name in names}
