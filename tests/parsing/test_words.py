import pytest

from backbeam.parsing.words.folders import FolderMeaning, folder_meaning
from backbeam.parsing.words.media import medium_of
from backbeam.parsing.words.statuses import LifecycleStatus, lifecycle_of, statuses_out_of_use


@pytest.mark.parametrize(
    "status",
    ["DOWN", "Link down", "powered-off", "Not installed", "not yet built", "Planned 2027", "Out of service", "0"],
)
def test_statuses_out_of_use(status):
    assert lifecycle_of(status) is LifecycleStatus.OUT_OF_USE


@pytest.mark.parametrize("status", ["active, upgrade planned", "to be installed", "on hold", "not down", "phase 1"])
def test_a_status_that_is_not_plain_is_unknown(status):
    assert lifecycle_of(status) is None


@pytest.mark.parametrize(
    ("statuses", "unused"),
    [
        (["CANDIDATE"], []),
        (["CANDIDATE", "EXISTING"], []),
        (["CANDIDATE", "PROPOSED", "EXISTING"], ["CANDIDATE"]),
        (["active", "proposed", "candidate"], ["proposed", "candidate"]),
    ],
)
def test_proposals_and_candidates_go_by_what_stands_beside_them(statuses, unused):
    assert statuses_out_of_use(statuses, is_a_plan=False) == set(unused)


@pytest.mark.parametrize(
    ("text", "is_wired", "carrier_hz"),
    [
        ("Fiber optic", True, None),
        ("10G Ethernet", True, None),
        ("WireGuard", True, None),
        ("wireless ethernet bridge", False, None),
        ("airFiber 24GHz", False, 24e9),
        ("80 MHz at 5,8 GHz", False, 5.8e9),
        ("70/80 GHz", False, 80e9),
        ("802.11ay", False, 60e9),
        ("E-band", False, 80e9),
    ],
)
def test_media(text, is_wired, carrier_hz):
    assert (medium_of(text).is_wired, medium_of(text).carrier_hz) == (is_wired, carrier_hz)


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("POP Sites", FolderMeaning(role="donor")),
        ("Access Points (12)", FolderMeaning(role="relay")),
        ("customers.csv", FolderMeaning(role="user")),
        ("Planned towers", FolderMeaning(role="relay", status="planned")),
        ("Planned fibre routes 2027", FolderMeaning(status="planned", medium="Planned fibre routes 2027")),
        ("5 GHz links", FolderMeaning(medium="5 GHz links")),
        ("5.8 GHz links", FolderMeaning(medium="5.8 GHz links")),
        ("POP 2", FolderMeaning()),
        ("Gateway links", FolderMeaning()),
        ("North", FolderMeaning()),
        ("Gateway Park", FolderMeaning(says_more=True)),
        ("High demand area", FolderMeaning(says_more=True)),
        ("Down Street", FolderMeaning(says_more=True)),
        ("POPs and relays", FolderMeaning(says_more=True)),
        ("Fibre and wireless", FolderMeaning(medium="Fibre and wireless")),
    ],
)
def test_folders(name, meaning):
    assert folder_meaning(name) == meaning
