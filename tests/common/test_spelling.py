import pickle

import pytest

from backbeam import InputError
from backbeam.common.spelling import with_keywords


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Add --donor ID for each.", "Add donor=ID for each."),
        ("6 m (--pole-m) for 3 sites", "6 m (`pole_m`) for 3 sites"),
        ("A longer --time-limit may help.", "A longer `time_limit_s` may help."),
        ("Add --interference to plan for them.", "Add Radio(interference=True) to plan for them."),
        ("--skip-bad-rows leaves it out.", "skip_bad_rows=True leaves it out."),
        ("Add --height-unit ft.", "Add height_unit='ft'."),
        ("or --geoid-m 0 if so", "or geoid_m=0 if so"),
        ("Add --attribute lat=lon --attribute lon=lat.", "Add attribute={'lat': 'lon', 'lon': 'lat'}."),
        ("add --attribute id='Pole no'.", "add attribute={'id': 'Pole no'}."),
        ("add --attribute id='Pole no.'.", "add attribute={'id': 'Pole no.'}."),
        ("with --attribute altitude_m=, or", "with attribute={'altitude_m': None}, or"),
        ("the file's and the sites' --crs names", "the file's and the sites' `crs` names"),
    ],
)
def test_a_flag_becomes_its_keyword(flags, keywords):
    assert with_keywords(flags) == keywords


@pytest.mark.parametrize("text", ["no site 'A --two-way'.", "a--b.csv: empty", "--x.csv: empty", "Run `a --b`."])
def test_a_users_text_and_a_whole_command_stay(text):
    assert with_keywords(text) == text


def test_an_error_keeps_its_fields_and_both_spellings_when_it_is_placed_and_sent():
    error = InputError("Add --two-way.", code="one-way", subjects=[("A", "B")]).within("links.csv")
    error = pickle.loads(pickle.dumps(error))
    assert (error.code, error.level, error.subjects) == ("one-way", "error", (("A", "B"),))
    assert (error.message, str(error)) == ("links.csv: Add --two-way.", "links.csv: Add two_way=True.")
