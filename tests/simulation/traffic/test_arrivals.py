import numpy as np
import pandas as pd
import pytest

from backbeam import InputError, simulate
from tests.simulation.helpers import downlink_star

STAR = downlink_star(10, 10)
ROWS = [(7, "U1", 300), (2, "U0", 100), (7, "U1", 200), (500, "U0", 9)]


def admitted(arrivals, **options):
    series = simulate(STAR, arrivals=arrivals, frames=10, **options).series
    return np.round(series.admitted_bps / 1e6).tolist()


def test_every_form_gives_the_same_arrivals(tmp_path):
    expected = np.zeros((10, 2))
    expected[2, 0], expected[7, 1] = 100, 500
    table = pd.DataFrame(ROWS, columns=["frame", "flow", "bits"])
    table.to_csv(tmp_path / "a.csv", sep=";")
    table.to_parquet(tmp_path / "a.parquet")
    functions = lambda frame, _: expected[frame], lambda frame, _: {2: {"U0": 100}, 7: {"U1": 500}}.get(frame, {})
    for arrivals in (ROWS, table, table.to_dict("list"), tmp_path / "a.csv", str(tmp_path / "a.parquet"), *functions):
        assert admitted(arrivals) == expected.tolist()


def test_a_function_draws_from_the_seed():
    runs = [admitted(lambda _, rng: rng.integers(0, 1000, 2), seed=seed) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    ("arrivals", "words"),
    [
        ([(0, "U0", 1), (0, "U9", 1)], "row 2: unknown flow 'U9'"),
        ([(0, "U0", -1)], "-1 bits cannot arrive"),
        ([(0.5, "U0", 1)], "not a whole number"),
        ([(10, "U0", 1)], "after the last of 10 frames"),
        ([], "no rows"),
        ({"frame": [0], "bits": [1]}, "one column named 'flow'"),
        (lambda *_: None, "frame 0 are None"),
        (lambda *_: {"U9": 1}, "unknown flow 'U9'"),
        (lambda *_: [1, np.nan], "nan bits cannot arrive"),
    ],
)
def test_bad_arrivals_are_refused(arrivals, words):
    with pytest.raises(InputError, match=words):
        admitted(arrivals)


def test_part_of_a_whole_packet_is_refused():
    with pytest.raises(InputError, match="300 bits are not whole packets of 200"):
        admitted(ROWS, whole_packets=True, packet_bits=200)
