"""The names of the radios, apart from their rules so that a network file can name one."""

from typing import Literal, get_args

RadioName = Literal["one-to-one", "k-to-one", "mu-mimo", "water-filling", "sectorized", "point-to-point"]
RADIO_NAMES: tuple[RadioName, ...] = get_args(RadioName)
