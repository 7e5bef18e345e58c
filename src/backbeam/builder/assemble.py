"""The one road from a survey and the user's options to a Network.

Every input takes the same three steps: its radios are set, its links get their figures, and it is finished. They
differ in the second, which is `from_draft` for other tools' files, `revise` for our own, and beams for traced rays.
"""

from functools import partial

from backbeam.builder import demand, link_budget, parallels, rain
from backbeam.builder.assumptions import Topic, assume, withdraw
from backbeam.builder.equipment import own, shared
from backbeam.builder.equipment.change import change_profile
from backbeam.builder.merging import merge_links
from backbeam.builder.neighbours import link_neighbours, require_positions
from backbeam.builder.options import ReadOptions
from backbeam.builder.plausibility import require_plausible_lengths, require_plausible_pathlosses
from backbeam.builder.survey import Survey
from backbeam.common.errors import InputError, quote
from backbeam.common.notices import Notice
from backbeam.common.text import counted
from backbeam.common.validation import validate
from backbeam.equipment.profiles import Keys
from backbeam.network.links import LinkError
from backbeam.network.network import Network
from backbeam.network.spec import LinkSpec, NodeSpec


def assemble(survey: Survey, options: ReadOptions) -> Network:
    site_profiles = set_radios(survey, options)
    _link_sites(survey, options)
    _overrule_links(survey, options)
    merge_links(survey)
    if one_way := sum("one_way" in link.row for link in survey.links):
        assume(survey, Topic.ONE_WAY, f"One direction only for {counted(one_way, 'link')}; --two-way gives them both.")
    _check_links(survey, options, "" if _has_donor(survey) else " No site is a donor, either: add --donor ID.")
    require_donor(survey)
    if options.profile is not None:
        shared.keep_measured_snrs(survey)
    shared.choose_radio(survey)
    own.rate_other_modems(survey, site_profiles, partial(_model_losses, options=options))
    _model_losses(survey, options)
    shared.describe_rates(survey)
    parallels.choose_serving(survey)
    return finish(survey, options, is_native=False)


def set_radios(survey: Survey, options: ReadOptions) -> dict[str, Keys]:
    """For another tool's file. Return the profiles of the sites that are not equipped as the network is."""
    profiles = own.site_profiles(survey)
    commonest = own.commonest_profile(survey, profiles)
    shared.choose_profile(survey, options, commonest)
    shared.use_rate_table(survey, options)
    if commonest:
        del profiles[commonest]
    own.equip_sites(survey, profiles)
    return profiles


def revise(survey: Survey, options: ReadOptions) -> None:
    """Check a network file's links, and apply the options that change their figures."""
    removed = wanted = None
    changes_budgets = {"profile", "propagation", "link_mbps"} & set(options.given())
    if changes_budgets or options.rain_mm_per_h is not None or options.availability is not None:
        rain.recognise_rain(survey)
        if changes_budgets or rain.wanted_rain(survey, options) != rain.recorded_rain(survey):
            wanted = rain.wanted_rain(survey, options)
            removed = rain.remove_rain(survey)
    if options.profile is not None:
        change_profile(survey, options.profile)
    shared.use_rate_table(survey, options)
    _link_sites(survey, options)
    _overrule_links(survey, options)
    _check_links(survey, options)
    if options.propagation:
        link_budget.model_links(survey, options)
    rain.add_rain(survey, wanted, removed)
    if options.profile is not None or options.mcs is not None:
        shared.describe_rates(survey)


def finish(survey: Survey, options: ReadOptions, *, is_native: bool) -> Network:
    if not is_native:
        demand.settle_zero_subscribers(survey)
    demand.set_demand(survey, options)
    if not is_native:
        demand.name_idle_relays(survey)
    if not is_native or options.profile is not None:
        shared.settle_sectors(survey)
    return build(survey)


def build(survey: Survey) -> Network:
    """Validate the survey as a network file. A fault is reported at its place in the user's file."""
    links = [link for link in survey.links if survey.is_built(link)]
    document = survey.keys | {
        "assumptions": [
            each.message if isinstance(each, Notice) else str(each) for each in dict.fromkeys(survey.notices)
        ],
        "notices": [each.to_dict() for each in dict.fromkeys(survey.notices) if isinstance(each, Notice)],
        "nodes": [site.row for site in survey.sites.values() if not site.is_unbuilt],
        "links": [link.row for link in links],
    }
    if len(links) < len(survey.links) or any(site.is_unbuilt for site in survey.sites.values()):
        document["unbuilt"] = {
            "nodes": [site.row for site in survey.sites.values() if site.is_unbuilt],
            "links": [link.row for link in survey.links if not survey.is_built(link)],
        }
    try:
        return Network.from_dict(document, survey.source)
    except LinkError as error:
        raise error.at(links[error.row].place, links[error.row].ends) from None
    except InputError:
        _validate_rows(survey)
        raise


def _validate_rows(survey: Survey) -> None:
    """Slower than all at once, but a fault comes with its place."""
    for site in survey.sites.values():
        validate(NodeSpec, site.row, site.place)
    for link in survey.links:
        validate(LinkSpec, link.row, link.place)


def require_donor(survey: Survey) -> None:
    if not _has_donor(survey):
        raise InputError(
            f"{survey.source}: no site is a donor. Add --donor ID for each wired site, "
            f"such as {quote(next(iter(survey.sites)))}."
        )


def _link_sites(survey: Survey, options: ReadOptions) -> None:
    """Derive the links if none are listed. With obstacles, derive clear ones, and check those that are listed."""
    if not survey.lists_links:
        require_donor(survey)
        require_positions(survey)
    elif not options.users_on_roofs:
        options.refuse(["range_m", "neighbours"], survey.source, "the links are listed")
    if options.obstacle_files():
        from backbeam.builder.line_of_sight import link_in_sight  # which loads Numba

        link_in_sight(survey, options)
    elif not survey.lists_links:
        link_neighbours(survey, list(survey.sites.values()), options)


def _overrule_links(survey: Survey, options: ReadOptions) -> None:
    """Apply the options that overrule the file's links or fill their gaps."""
    if options.two_way:
        if not sum(link.row.pop("one_way", False) for link in survey.links):
            options.refuse(["two_way"], survey.source, "no link is one-way")
        withdraw(survey, Topic.ONE_WAY)
    link_budget.give_rates(survey, options)
    if options.propagation:
        withdraw(survey, Topic.PATH_LOSS)
        if sum(link.row.pop("pathloss_db", None) is not None for link in survey.links):
            survey.notices.append("The file's own path losses are set aside.")


def _check_links(survey: Survey, options: ReadOptions, also: str = "") -> None:
    require_plausible_lengths(survey)
    require_plausible_pathlosses(survey, link_budget.setting(survey, "carrier_hz"))
    link_budget.require_lengths(survey, also)
    if options.obstacle_files():  # they may have blocked the links that an option was meant for
        return
    budgeted = link_budget.budgeted_links(survey)
    if all(link.quality is not None for link in budgeted):
        options.refuse(["propagation"], survey.source, "every link has an SNR or a rate")
    if not budgeted:
        options.refuse(["rain_mm_per_h", "availability", "mcs"], survey.source, "every link is given as a rate")


def _model_losses(survey: Survey, options: ReadOptions) -> None:
    link_budget.model_links(survey, options)
    rain.add_rain(survey, rain.wanted_rain(survey, options))


def _has_donor(survey: Survey) -> bool:
    return any(site.row["role"] == "donor" for site in survey.sites.values())
