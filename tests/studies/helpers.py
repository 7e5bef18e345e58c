"""Small studies, and reading their tables."""

import csv

HEAD = 'task = "capacity"\ndrops = 2\nseed = 1\n'
SIMULATE = 'task = "simulate"\ndrops = 1\n[options]\n'
SMALL = HEAD + "[scenario]\nusers = 3\nrelays = 2\n"
RADIOS = SMALL + '[sweep]\nradio = ["one-to-one", "mu-mimo"]\n'


def rows(tmp_path, name="results"):
    with (tmp_path / "out" / f"{name}.csv").open(encoding="utf-8", newline="") as table:
        return list(csv.DictReader(table))
