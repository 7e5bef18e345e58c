"""`History`: the edits made to a network, with undo and redo."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from backbeam import InputError, Model, Network, Radio
from backbeam.web.work.sources import Source
from backbeam.web.work.steps import EDITED_OPTIONS, Setup, Step

_BUILDS_KEPT = 8  # of the latest states; a large town's takes tens of megabytes, and the others can be made again


class History:
    """A source, a list of steps, and how many of them are in force. A change that raises leaves all as it was."""

    def __init__(self, source: Source, radio: Radio) -> None:
        self.source = source
        self.steps: tuple[Step, ...] = ()
        self.done = 0
        self.setup = self._first = Setup(source.read(), radio)
        self._editable = self._first._replace(model=_ready_for_edits(self._first.model))
        self._built: dict[str, Setup] = {}  # by the id of the last step in force

    @property
    def in_force(self) -> tuple[Step, ...]:
        """The steps that are not undone."""
        return self.steps[: self.done]

    @property
    def to_undo(self) -> Step | None:
        return self.steps[self.done - 1] if self.done else None

    @property
    def to_redo(self) -> Step | None:
        return self.steps[self.done] if self.done < len(self.steps) else None

    @property
    def options(self) -> dict[str, Any]:
        """The present values of the options that a step can change."""
        options = {name: getattr(self.source.options, name) for name in EDITED_OPTIONS}
        for step in self.in_force:
            options |= step.keys if step.kind == "options" else {}
        return options

    def network_to_save(self) -> Network:
        """Return the present network. If a step has chosen the radio, the network names that as its own."""
        network, radio = self.setup.model.build(), self.setup.radio
        if not (radio.is_named and any(step.kind == "radio" for step in self.in_force)):
            return network
        return replace(network, spec=network.spec.model_copy(update={"radio": radio.name, "radio_reason": None}))

    def add(self, steps: Sequence[Step]) -> None:
        """Apply more steps, in place of any that were undone."""
        self.go_to(self.done + len(steps), (*self.in_force, *steps))

    def go_to(self, done: int, steps: tuple[Step, ...] | None = None) -> None:
        """Put the first `done` steps in force, of the present list or of another."""
        steps = self.steps if steps is None else steps
        known = next((count for count in range(done, 0, -1) if steps[count - 1].id in self._built), 0)
        setup = self._built[steps[known - 1].id] if known else self._editable if done else self._first
        with self.source.confined():
            for step in steps[known:done]:
                setup = step.applied_to(setup, self.source.options)
            setup.model.build()
        if known < done:
            _require_effect(steps[done - 1], setup)
        self.steps, self.done, self.setup = steps, done, setup
        if done:
            self._built.pop(steps[done - 1].id, None)
            self._built = dict([*self._built.items(), (steps[done - 1].id, setup)][-_BUILDS_KEPT:])


def _ready_for_edits(model: Model) -> Model:
    """Return the model with a build that the next can reuse. A network file is opened without one."""
    network = model.build()
    if network.model_state is not None:
        return model
    ready = model.copy()
    ready.update_site(network.node_ids[0])
    ready.build()
    return ready


def _require_effect(step: Step, setup: Setup) -> None:
    """Refuse a new link that the build has left out, with the build's reason."""
    if step.kind != "add_link":
        return
    network, ends = setup.model.build(), set(step.sites)
    unbuilt = network.spec.unbuilt.links if network.spec.unbuilt else ()
    if not any(link.sender in ends and link.receiver in ends for link in (*network.spec.links, *unbuilt)):
        reasons = (each.message for each in network.notices if {step.sites, step.sites[::-1]} & set(each.subjects))
        raise InputError(next(reasons, "that link is too long or too weak to carry anything."), subjects=step.sites)
