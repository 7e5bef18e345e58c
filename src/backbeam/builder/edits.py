"""The implementation of `Model`'s edits: look up ids, reject invalid changes, and mark what to rebuild."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from backbeam.builder import network_file, rows
from backbeam.builder.options import OF_FOREIGN_FILES, ReadOptions
from backbeam.builder.positions import hold_plane
from backbeam.builder.rows import Keys
from backbeam.builder.survey import Link, Origin, Site, Survey
from backbeam.common.errors import InputError, quote, suggest
from backbeam.network.network import Network
from backbeam.network.variants import with_unbuilt


@dataclass
class Edit:
    """An edit in progress: a copy of a model's sites, links and options, with the methods that change it.

    The methods are documented on `Model`.
    """

    survey: Survey
    options: ReadOptions
    last_build: Network | None
    build: Callable[[], Network]  # of the model as it was: it knows the derived links and the users on roofs

    def use_options(self, keywords: Keys) -> None:
        """Replace these of the model's options, which are given as `load`'s keywords."""
        given = ReadOptions.of({name: keywords[name] for name in keywords.keys() & {"donor", *OF_FOREIGN_FILES}})
        given.refuse(OF_FOREIGN_FILES, self.survey.source, "the network is read already")
        self.options = ReadOptions.of(vars(self.options) | dict(keywords) | {"donor": self.options.donor})
        if self.options.obstacle_files():
            self.survey.stored_scene = None
        if "link_rule" in self.survey.keys and keywords.keys() & {"neighbours", "range_m", "link_mbps"}:
            network_file.require_obstacles(self.survey, self.options)
            self._reopen()
        for donor in given.donor:
            self.update_site(donor, {"role": "donor"})

    def add_site(self, given: object, keys: Keys) -> None:
        if (site_id := _id(given)) in self.survey.sites:
            words = f"the site {quote(site_id)} exists already. Change it with `update_site`, or give another id."
            raise InputError(f"{self.survey.source}: {words}", code="site.duplicate", subjects=[site_id])
        self._put_site(site_id, keys)

    def update_site(self, given: object, keys: Keys) -> None:
        self._put_site(self._site(given), keys)

    def remove_site(self, given: object) -> None:
        site_id = self._site(given)
        self._reopen()
        rows.remove_site(self.survey, site_id)

    def add_link(self, sender: object, receiver: object, keys: Keys) -> None:
        self._check_sight(rows.add_link(self.survey, (self._site(sender), self._site(receiver)), keys))

    def update_link(self, sender: object, receiver: object, keys: Keys) -> None:
        ends = self._site(sender), self._site(receiver)
        if derived := self._derived_link(ends):
            self.survey.links.append(derived)
        self._check_sight(rows.update_link(self.survey, ends, keys))

    def remove_link(self, sender: object, receiver: object) -> None:
        ends = self._site(sender), self._site(receiver)
        if not rows.links_between(self.survey, *ends) and not self._derived_link(ends):
            raise rows.unknown_link(self.survey, ends)
        rows.remove_links(self.survey, *ends)

    def derive_links(self, neighbours: int | None, range_m: float | None) -> None:
        if self.survey.origin is Origin.RAYS:
            raise InputError(f"{self.survey.source}: links cannot be derived, because the traced paths give them.")
        network_file.require_obstacles(self.survey, self.options)
        self._reopen()
        self.survey.is_reopened = self.survey.origin is Origin.NETWORK_FILE
        self.survey.lists_links = False
        given: dict[str, Any] = {"neighbours": neighbours, "range_m": range_m}
        self.options = replace(self.options, **{name: value for name, value in given.items() if value is not None})

    def add_flow(self, given: object, keys: Keys) -> None:
        if (flow_id := _id(given)) in rows.listed_flows(self.survey):
            words = f"the flow {quote(flow_id)} exists already. Change it with `update_flow`, or give another id."
            raise InputError(f"{self.survey.source}: {words}", code="flow.duplicate")
        self._put_flow(flow_id, keys)

    def update_flow(self, given: object, keys: Keys) -> None:
        self._put_flow(self._flow(given), keys)

    def remove_flow(self, given: object) -> None:
        flow_id = self._flow(given)
        self.survey.keys["flows"] = [flow for flow in self.survey.keys["flows"] if flow["id"] != flow_id]

    def _reopen(self) -> None:
        """Prepare for adding, removing or moving a site, or changing its role.

        Later builds will recompute derived links and lines of sight. A large network among buildings keeps its current
        map projection, so that unaffected lines of sight can be reused.
        """
        self.options = network_file.reopen(self.survey, self.options)
        if self.options.buildings and not (self.options.surface or self.options.terrain):  # rasters are never reused
            hold_plane(self.survey)

    def _put_site(self, site_id: str, keys: Keys) -> None:
        is_placed = any(key in keys for key in rows.GEOMETRY)
        if is_placed:
            network_file.require_obstacles(self.survey, self.options, site_id)
        if is_placed or "role" in keys:
            self._reopen()
        network_file.require_within_scene(self.survey, rows.put_site(self.survey, site_id, keys, self.last_build))

    def _put_flow(self, flow_id: str, keys: Keys) -> None:
        flow = rows.put_flow(self.survey, flow_id, keys)
        for end in (*flow["sources"], *flow["destinations"]):
            self._site(end)

    def _check_sight(self, link: Link) -> None:
        """Make the next build check a link's line of sight, if its rate would be computed from its length alone."""
        if link.quality is None and not link.is_wired and link.los is None and "scene" in self.survey.keys:
            network_file.require_obstacles(self.survey, self.options, *link.ends)
            self._reopen()

    def _site(self, given: object) -> str:
        """Return `given` as the id of an existing site, or raise `InputError`.

        If it names a user or a relay that the build put on a roof, that site is first added to the editable sites at
        its current position.
        """
        survey, site_id = self.survey, _id(given)
        if site_id not in survey.sites and self.options.puts_sites_on_roofs:
            spec = self.build().spec
            if node := next((each for each in with_unbuilt(spec).nodes if each.id == site_id), None):
                of_a_relay = ("roof_relay", "subscribers") if node.roof_relay else ()
                row = node.model_dump(include={"id", "role", *rows.GEOMETRY, *of_a_relay}, exclude_none=True)
                place = f"{survey.source}: site {quote(site_id)}"
                survey.sites[site_id] = Site(place, row, is_unbuilt=node.roof_relay, is_on_roof=True)
        if site_id not in survey.sites:
            advice = suggest(site_id, survey.sites) if survey.sites else "Add it first."
            words = f"unknown site {quote(site_id)}. {advice}"
            raise InputError(f"{survey.source}: {words}", code="site.unknown", subjects=[site_id])
        return site_id

    def _flow(self, given: object) -> str:
        """Return `given` as the id of an explicitly listed flow, or raise `InputError`."""
        flow_id, flows = _id(given), rows.listed_flows(self.survey)
        if flow_id not in flows:
            advice = "The default flows follow their sites: change `down_mbps`, `up_mbps` or `subscribers` there."
            words = f"no flow {quote(flow_id)} is listed. {suggest(flow_id, flows) if flows else advice}"
            raise InputError(f"{self.survey.source}: {words}", code="flow.unknown")
        return flow_id

    def _derived_link(self, ends: tuple[str, str]) -> Link | None:
        """Return a new `Link`, with only its ends set, if a build derives a link between two sites; else None."""
        derives = not self.survey.lists_links or self.survey.seekers or self.options.puts_sites_on_roofs
        if not derives or any(not link.row.get("backup") for link in rows.links_between(self.survey, *ends)):
            return None
        spec = self.build().spec
        for link in (*spec.links, *(spec.unbuilt.links if spec.unbuilt else ())):
            if link.derived and {link.sender, link.receiver} == set(ends):
                return Link(self.survey.source, {"from": link.sender, "to": link.receiver})
        return None


def _id(given: object) -> str:
    """Convert an id to a string. Integers are accepted, as in a file; other types raise `InputError`."""
    if isinstance(given, bool) or not isinstance(given, str | Integral):
        raise InputError(f"an id is text, not {quote(given)}.")
    return str(given)
