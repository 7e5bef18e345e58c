"""The names of the propagation models, apart from their code so that `--help` loads no NumPy."""

from typing import Literal, get_args

PropagationName = Literal["nyu", "umi", "uma", "free-space"]
PROPAGATION_MODELS: tuple[PropagationName, ...] = get_args(PropagationName)
