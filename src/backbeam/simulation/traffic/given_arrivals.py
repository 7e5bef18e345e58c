"""Arrivals that the user gives: a table of frame, flow and bits, or a function that is asked in every frame."""

from array import array
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from backbeam.common.arrays import Floats, Ints
from backbeam.common.errors import InputError, quote, suggest
from backbeam.common.job import checkpoint
from backbeam.network.network import Network
from backbeam.simulation.frame_table import FrameTable
from backbeam.simulation.options.traffic import Traffic

ArrivalFunction = Callable[[int, np.random.Generator], Any]
_MOST_BITS = 1e18
_ROUNDING = 1e-9  # of a packet


class ArrivalTable(NamedTuple):
    """In the order of their frames."""

    frame: Ints
    flow: Ints
    bits: Floats

    def between(self, first_frame: int, frames: int, flows: int) -> Floats:
        """Shape (frames, flows). Rows of the same frame and flow add up."""
        rows = slice(*self.frame.searchsorted([first_frame, first_frame + frames]))
        cells = (self.frame[rows] - first_frame) * flows + self.flow[rows]
        return np.bincount(cells, self.bits[rows], frames * flows).astype(float).reshape(frames, flows)


def read_arrivals(traffic: Traffic, network: Network, run_frames: int) -> ArrivalTable:
    table = FrameTable(traffic.arrivals, "arrivals", ("frame", "flow", "bits"))
    column_of = {flow: column for column, flow in enumerate(network.flow_ids)}
    frames = array("q")
    flows = array("q")
    amounts = array("d")
    for frame, flow_cell, bits_cell in table:
        flow = table.name("flow", flow_cell)
        if flow not in column_of:
            raise table.error(f"unknown flow {quote(flow)}. {suggest(flow, column_of)}")
        bits = table.number("bits", bits_cell, unit="bits")
        if fault := _fault_of(bits, traffic):
            raise table.error(fault)
        frames.append(table.frame(frame))
        flows.append(column_of[flow])
        amounts.append(bits)
    if min(frames) >= run_frames:
        raise InputError(
            f"{table.source}: the first row is for frame {min(frames):,}, after the last of {run_frames:,} frames. "
            "Count frames from 0, or run longer."
        )
    rows = np.argsort(frames, kind="stable")[: (np.array(frames) < run_frames).sum()]
    return ArrivalTable(frame=np.array(frames)[rows], flow=np.array(flows)[rows], bits=np.array(amounts)[rows])


def ask(function: ArrivalFunction, frame: int, rng: np.random.Generator, network: Network, traffic: Traffic) -> Floats:
    """Per flow: the bits that the function gives for this frame."""
    checkpoint()  # a whole batch of frames is asked for at once
    given = function(frame, rng)
    place = f"the arrivals of frame {frame}"
    answer = given
    if isinstance(given, Mapping):
        for flow in given.keys() - set(network.flow_ids):
            raise InputError(f"{place}: unknown flow {quote(flow)}. {suggest(flow, network.flow_ids)}")
        answer = [given.get(flow, 0) for flow in network.flow_ids]
    try:
        bits = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        bits = np.zeros(())
    if bits.shape != (len(network.flows),):
        raise InputError(
            f"{place} are {quote(given)}. Return a dict from flows to bits, which may be empty, "
            f"or a number for each of the {len(network.flows)} flows."
        )
    for amount in bits[bits != 0].tolist():
        if fault := _fault_of(amount, traffic):
            raise InputError(f"{place}: {fault}")
    return bits


def _fault_of(bits: float, traffic: Traffic) -> str | None:
    if not 0 <= bits <= _MOST_BITS:
        return f"{bits:g} bits cannot arrive. Give a number from 0 to {_MOST_BITS:g}."
    if traffic.whole_packets and abs((packets := bits / traffic.packet_size_bits) - round(packets)) > _ROUNDING:
        return (
            f"{bits:.12g} bits are not whole packets of {traffic.packet_size_bits:.12g}. "
            "Give a multiple of --packet-bits, or leave out --whole-packets."
        )
    return None
