import pytest


@pytest.fixture
def campaign(cli, inline, tmp_path):
    """Write a study and run it into tmp_path/out."""

    def run(text, *flags, encoding="utf-8"):
        inline.clear()
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return cli("campaign", tmp_path / "study.toml", "--out", tmp_path / "out", *flags)

    return run
