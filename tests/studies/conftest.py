import pytest

from backbeam.studies.execution.runs import execute


@pytest.fixture
def inline(monkeypatch):
    """Do local runs in this process, which saves starting workers. It is the list of the requests done."""
    done = []

    class InlinePool:
        def __init__(self, jobs):
            pass

        def run(self, requests, should_stop):
            for request in requests:
                if should_stop():
                    return
                done.append(request)
                yield request, execute(request)

        def close(self):
            pass

    monkeypatch.setattr("backbeam.studies.execution.campaign.LocalPool", InlinePool)
    return done


@pytest.fixture
def campaign(cli, inline, tmp_path):
    """Write a study and run it into tmp_path/out."""

    def run(text, *flags, encoding="utf-8"):
        inline.clear()
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return cli("campaign", tmp_path / "study.toml", "--out", tmp_path / "out", *flags)

    return run
