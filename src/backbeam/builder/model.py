"""`Model`: a network that can be edited, and built into a frozen `Network`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple, Self, Unpack

from backbeam.builder import network_file
from backbeam.builder.assemble import assemble
from backbeam.builder.demand import name_donors
from backbeam.builder.edits import Edit
from backbeam.builder.options import IN_PYTHON, OF_FOREIGN_FILES, ReadKeywords, ReadOptions
from backbeam.builder.survey import BuildCache, Origin, Survey
from backbeam.common.errors import InputError
from backbeam.common.files import PathLike
from backbeam.common.signatures import spells_out
from backbeam.network.network import Network
from backbeam.network.spec import NetworkSpec


class _State(NamedTuple):
    """All that a model is. Nothing in it changes, so models and the networks that they built can share it."""

    survey: Survey
    options: ReadOptions
    cache: BuildCache  # of the last build


class Model:
    """A network that can be edited: add, change and remove sites, links and flows, then `build` it.

    It holds what was stated. Each build completes that as `load` would complete the edited file: equipment, default
    heights, lines of sight, derived links and link budgets. An edit that is refused leaves the model as it was.

    Start from nothing, from a file with `Model.read`, or from a network with `Network.edit`.

    Parameters
    ----------
    **options
        The keywords of `load`, which apply to every build. `neighbours` or `range_m` also calls `derive_links`.

    Examples
    --------
    >>> model = backbeam.Model(profile="terragraph")
    >>> model.add_site("Mast", role="donor", x_m=0, y_m=0, height_m=12)
    >>> model.add_site("Farm", role="user", x_m=150, y_m=0, height_m=6)
    >>> model.derive_links(range_m=300)
    >>> model.build().link_ids
    (('Mast', 'Farm'), ('Farm', 'Mast'))
    >>> model.update_site("Farm", x_m=400)
    >>> model.build().link_ids
    ()
    """

    @spells_out(ReadOptions, **IN_PYTHON)
    def __init__(self, **options: Unpack[ReadKeywords]) -> None:
        """Make a model with no site.

        Parameters
        ----------
        **options
        """
        given = ReadOptions.of(options)
        given.refuse(OF_FOREIGN_FILES, "model", "no file is read")
        derives = given.neighbours is not None or given.range_m is not None
        survey = Survey("model", {}, origin=Origin.SCRATCH, lists_links=not derives)
        self._start(_State(survey, given, BuildCache()), None)

    def _start(self, state: _State | None, network: Network | None, *, is_built: bool = False) -> Self:
        self._known_state = state  # None while the model is just its network's file
        self._last_network = network
        self._is_built = is_built
        return self

    @property
    def _state(self) -> _State:
        if self._known_state is None:
            assert self._last_network is not None
            survey = network_file.survey_of_file(self._last_network.spec, self._last_network.source)
            self._known_state = _State(survey, ReadOptions(), BuildCache())
        return self._known_state

    @classmethod
    @spells_out(ReadOptions, **IN_PYTHON)
    def read(cls, path: PathLike, **options: Unpack[ReadKeywords]) -> "Model":
        """Return the model of a file in any format that `load` reads. `load` is this, and then `build`.

        Where `load` would derive the links, the model keeps that as a standing rule.

        Parameters
        ----------
        path
            The file.
        **options

        Examples
        --------
        >>> model = backbeam.Model.read("examples/sites.csv", links="examples/links.csv")
        >>> model.build().to_dict() == backbeam.load("examples/sites.csv", links="examples/links.csv").to_dict()
        True
        """
        # Every reader ends in a model, and so can only be imported once this module has been.
        return import_module("backbeam.readers.load").read_model(path, ReadOptions.of(options))

    def copy(self) -> "Model":
        """Return a model that can be edited apart from this one. It is cheap enough to keep one for each undo."""
        return type(self).__new__(type(self))._start(self._known_state, self._last_network, is_built=self._is_built)

    def build(self) -> Network:
        """Return the frozen network, ready for `capacity`, `simulate`, `design` or `save`.

        After an edit only what it can affect is worked out again. A model that is not edited returns the same network.

        Returns
        -------
        Network
            Its `notices` say what was assumed, and which links are blocked.
        """
        if self._is_built and self._last_network is not None:
            return self._last_network
        stated, options, earlier = self._state
        if not stated.sites:
            raise InputError(f"{stated.source}: there is no site. Add one with `add_site`.", code="no-site")
        survey = stated.working_copy(BuildCache(earlier))
        name_donors(survey, options)
        network = assemble(survey, options, like=self._last_network)
        survey.cache.close()
        state = _State(stated, options, survey.cache)
        self._start(state, network.built_from(state), is_built=True)
        return network

    def add_site(self, site_id: str, /, **keys: Any) -> None:
        """Add a site.

        Parameters
        ----------
        site_id
            A name that no other site has.
        **keys
            The keys of a node in a network file: `role` (donor, relay or user; it is required), `lat` and `lon` or
            `x_m` and `y_m`, `height_m`, `down_mbps`, `up_mbps`, `subscribers`, `fibre_mbps`, `cost`, `hardware`...
        """
        with self._editing() as edit:
            edit.add_site(site_id, keys)

    def update_site(self, site_id: str, /, **keys: Any) -> None:
        """Change some keys of a site.

        If it moves or rises, the next build redoes its lines of sight and its derived links. A stated link stays,
        and so does a rate, SNR or path loss that it states; a notice then says so.

        Parameters
        ----------
        site_id
            The site.
        **keys
            As for `add_site`. None removes a key. A position may be given in degrees or in metres.
        """
        with self._editing() as edit:
            edit.update_site(site_id, keys)

    def remove_site(self, site_id: str, /) -> None:
        """Remove a site, its links, and any listed flow that has no other source or no other destination.

        Parameters
        ----------
        site_id
            The site.
        """
        with self._editing() as edit:
            edit.remove_site(site_id)

    def add_link(self, sender: str, receiver: str, /, **keys: Any) -> None:
        """Add a stated link, which takes the place of a derived one between the same sites.

        Parameters
        ----------
        sender, receiver
            Its ends. It serves both directions, unless it is `one_way` or the way back is added too.
        **keys
            The keys of a link in a network file: one of `capacity_mbps`, `snr_db` and `pathloss_db`; `wired`,
            `own_radios`, `backup`... With no figure it is rated by its length, and left out if it is blocked, unless
            `los=True` vouches for it.
        """
        with self._editing() as edit:
            edit.add_link(sender, receiver, keys)

    def update_link(self, sender: str, receiver: str, /, **keys: Any) -> None:
        """Change some keys of a link. A derived link becomes a stated one.

        Parameters
        ----------
        sender, receiver
            Its ends. If each direction has a row of its own, only this one changes.
        **keys
            As for `add_link`. None removes a key, and a new figure replaces an old one of another kind.
        """
        with self._editing() as edit:
            edit.update_link(sender, receiver, keys)

    def remove_link(self, sender: str, receiver: str, /) -> None:
        """Remove every link between two sites, in both directions. None is derived there again.

        Parameters
        ----------
        sender, receiver
            Its ends, in either order.
        """
        with self._editing() as edit:
            edit.remove_link(sender, receiver)

    def derive_links(self, neighbours: int | None = None, range_m: float | None = None) -> None:
        """Set the standing rule that each site links to its nearest donors and relays, of those in sight.

        Every later build applies it, beside the stated links.

        Parameters
        ----------
        neighbours
            How many each site links to. None keeps the rule's figure, which is 8 at first.
        range_m
            The longest link. None keeps the rule's figure, which is 1000 at first.
        """
        with self._editing() as edit:
            edit.derive_links(neighbours, range_m)

    def add_flow(
        self, flow_id: str, /, sources: str | Iterable[str], destinations: str | Iterable[str], **keys: Any
    ) -> None:
        """Add a flow. As in a file, a model that lists any flow has no default ones.

        Parameters
        ----------
        flow_id
            A name that no other listed flow has.
        sources, destinations
            The sites where it may enter, and those of which any one delivers it. One id will do for a list.
        **keys
            `weight` in the objective, the guarantee `min_mbps`, and the cap `max_mbps`.
        """
        with self._editing() as edit:
            edit.add_flow(flow_id, {"sources": sources, "destinations": destinations} | keys)

    def update_flow(self, flow_id: str, /, **keys: Any) -> None:
        """Change some keys of a listed flow. A default flow is changed through its site's demand.

        Parameters
        ----------
        flow_id
            The flow.
        **keys
            As for `add_flow`. None removes a key.
        """
        with self._editing() as edit:
            edit.update_flow(flow_id, keys)

    def remove_flow(self, flow_id: str, /) -> None:
        """Remove a listed flow. When the last one goes, the default flows return.

        Parameters
        ----------
        flow_id
            The flow.
        """
        with self._editing() as edit:
            edit.remove_flow(flow_id)

    def __repr__(self) -> str:
        survey = self._state.survey
        rule = "" if survey.lists_links else " and derived ones"
        return f"<Model {survey.source!r}: {len(survey.sites)} sites, {len(survey.links)} links{rule}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the last build out of a pickle: it is large, and the next one can do without it."""
        return _resumed, (self._state.survey, self._state.options)

    @contextmanager
    def _editing(self) -> Iterator[Edit]:
        """Yield an edit, whose changes become the model's own only if the block ends without an error."""
        survey, options, cache = self._state
        edit = Edit(survey.snapshot(), options, self.build)
        yield edit
        self._start(_State(edit.survey, edit.options, cache), self._last_network)


def model_of_survey(survey: Survey, options: ReadOptions) -> Model:
    """Return the model of what a reader found. The reader has already named the donors."""
    return _resumed(survey, replace(options, donor=()))


def model_of_spec(spec: NetworkSpec, source: str) -> Model:
    """Return the model of a network file that needs nothing added, such as a scenario's."""
    return Model.__new__(Model)._start(None, Network.from_spec(spec, source), is_built=True)


def model_of_network(network: Network, keywords: Mapping[str, Any]) -> Model:
    """Return the model that `Network.edit` gives, with `load`'s keywords in place of those that the network had."""
    model = Model.__new__(Model)._start(network.model_state, network, is_built=True)
    if keywords:
        added = ReadOptions.of({name: keywords[name] for name in keywords.keys() & {"donor", *OF_FOREIGN_FILES}})
        added.refuse(OF_FOREIGN_FILES, network.source, "the network is read already")
        with model._editing() as edit:
            edit.options = ReadOptions.of(vars(edit.options) | dict(keywords) | {"donor": edit.options.donor})
            for donor in added.donor:
                edit.update_site(donor, {"role": "donor"})
    return model


def _resumed(survey: Survey, options: ReadOptions) -> Model:
    """Return a model of this survey that has not been built yet."""
    return Model.__new__(Model)._start(_State(survey, options, BuildCache()), None)
