"""The codes and subjects of a plan's and a frame's notices."""

import backbeam
from backbeam import Network
from tests.planning.documents import chain, line, weak_star


def subjects_by_code(result):
    return {notice.code: notice.subjects for notice in result.notices if notice.level in ("note", "warning")}


def test_a_site_with_no_route_is_a_notice_and_no_line_of_warnings():
    document = chain({"capacity_mbps": 900})
    document["nodes"] += [{"id": f"far{user}", "role": "user"} for user in range(12)]
    plan = backbeam.capacity(Network.from_dict(document))
    assert subjects_by_code(plan) == {"unserved.no-route": tuple(f"far{user}" for user in range(12))}
    assert (plan.warnings, plan.to_dict()["warnings"]) == ((), [])


def test_python_is_told_of_keywords_and_json_of_flags():
    plan = backbeam.capacity(Network.from_dict(weak_star()))
    assert subjects_by_code(plan) == {"unserved.power-split": ("U0", "U1", "U2", "U3")}
    assert "radio='one-to-one'" in plan.warnings[0] and "--radio one-to-one" in plan.to_dict()["warnings"][0]


def test_unmet_guarantees_name_the_links_in_the_way():
    plan = backbeam.capacity(Network.from_dict(line(min_mbps=1000)))
    assert plan.blocking_links
    assert subjects_by_code(plan) == {"guarantees.unmet": tuple(plan.network.link_ids[n] for n in plan.blocking_links)}


def test_a_frame_says_that_its_share_was_rounded():
    frame = backbeam.schedule(Network.from_dict(line()), slots=4, fixed_tdd=0.7)
    assert list(subjects_by_code(frame)) == ["fixed-tdd.rounded"]
