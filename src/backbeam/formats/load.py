"""Reading any supported input."""

import json
from pathlib import Path

from backbeam.common.files import PathLike
from backbeam.network.network import Network


def load(path: PathLike) -> Network:
    """Read a network from a file."""
    return Network.from_dict(json.loads(Path(path).read_bytes()), str(path))
