from tests.studies.helpers import rows

CUT_OFF = """task = "capacity"
drops = 3
seed = 1
[options]
radio = "one-to-one"
[sweep]
max_pathloss_db = [200, 120]
"""


def test_a_gain_from_cutting_users_off_is_marked(campaign, tmp_path):
    outcome = campaign(CUT_OFF)
    unserved = [int(row["unserved_flows"]) for row in rows(tmp_path)]
    more = (sum(unserved[3:]) - sum(unserved[:3])) / 3
    assert more > 1 and "Unserved flows" in outcome.out
    assert outcome.out.count("%*") == 2
    assert f"max_pathloss_db = 120 (+{more:.1f})" in outcome.err
    summary = campaign(CUT_OFF, "--json").json
    assert summary["combinations"][1]["unserved_flows"]["mean"] == sum(unserved[3:]) / 3
    assert all(warning in outcome.err for warning in summary["warnings"]) and len(summary["warnings"]) >= 2
    assert "not like for like" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
