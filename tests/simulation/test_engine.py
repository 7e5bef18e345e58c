import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backbeam import simulate
from backbeam.simulation import engine
from tests.support import case


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["poisson", "on-off"]), st.sampled_from([None, "rayleigh"]))
def test_the_result_does_not_depend_on_the_chunks(seed, traffic, fading):
    options = {"frames": 1500, "seed": seed, "traffic": traffic, "rate_mbps": 200, "blocked_share": 0.1}
    options |= {"fading": fading, "deadline_frames": 20}
    whole = simulate(case("odd-3"), blocked_frames=30, **options).to_dict()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "_CHUNK_S", 0.0)
        assert simulate(case("odd-3"), blocked_frames=30, **options).to_dict() == whole
