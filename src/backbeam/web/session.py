"""`Session`: all that a page can ask of the server. Each request is a record, and has one method."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_type_hints

import platformdirs
from pydantic import Field

from backbeam import InputError, Radio
from backbeam.common.errors import require_choice
from backbeam.common.validation import Record, validate
from backbeam.equipment.profiles import PROFILES
from backbeam.network.names import RADIO_NAMES
from backbeam.parsing.limits import MAX_FILE_BYTES
from backbeam.simulation.options.simulation import SCHEDULERS
from backbeam.web.jobs.board import Board, encoded
from backbeam.web.jobs.designer import DesignRequest
from backbeam.web.jobs.outages import Outage
from backbeam.web.jobs.player import PlayRequest
from backbeam.web.views.details import link_details, site_details
from backbeam.web.views.downloads import Download, DownloadKind, download
from backbeam.web.views.network import Json
from backbeam.web.work.flags import split_flags
from backbeam.web.work.journal import Journal
from backbeam.web.work.sources import Source
from backbeam.web.work.steps import Step, StepKind
from backbeam.web.work.uploads import Uploads
from backbeam.web.workbench import CONFIRM, Workbench

STATE_VARIABLE = "BACKBEAM_STATE_DIR"
_CHANGES = ("open", "edit", "undo", "redo", "revert", "held", "save", "outage", "design", "stop", "adopt", "play")
_QUESTIONS = ("site", "link", "frames", "download", "unsaved")  # they change nothing, and so need not wait their turn
_QUESTION_THREADS = 3

JobName = Literal["plan", "outage", "design", "play"]
_Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]


class OpenRequest(Record):
    """An example, the command's own file, or the name of an uploaded file with its options, listed or typed."""

    kind: Literal["town", "cell", "file", "upload"]
    batch: str = ""
    arguments: tuple[str, ...] = Field(("",), min_length=1)
    typed: str = ""
    confirmed: bool = False


class ChangeRequest(Record):
    """A request that changes the work. `version` is the state that its tab was showing."""

    version: str
    tab: Annotated[str, Field(max_length=64)]
    confirmed: bool = False


class EditRequest(ChangeRequest):
    """A step. `at` is a point of the map, which becomes the site's position."""

    kind: StepKind
    sites: tuple[str, ...] = ()
    keys: dict[str, Any] = Field(default_factory=dict)
    at: tuple[_Coordinate, _Coordinate] | None = None


class SaveRequest(ChangeRequest):
    """The name to save the network under."""

    name: str


class DetailsRequest(Record):
    """A site, or the two ends of a line, under the result of one job."""

    sites: tuple[str, ...] = Field(min_length=1, max_length=2)
    job: JobName


class DownloadRequest(Record):
    """A kind of file, and the job whose result goes into it."""

    kind: DownloadKind
    job: JobName


class FramesRequest(Record):
    """The first frame of a stretch."""

    first: Annotated[int, Field(ge=0)]


class NoArguments(Record):
    """A request that needs no more than its name."""


def state_folder() -> Path:
    """Return the folder of unsaved edits and uploads."""
    return Path(os.environ.get(STATE_VARIABLE) or platformdirs.user_state_path("backbeam", appauthor=False)).absolute()


class Session:
    """The one open network that all tabs share. Changes are made one at a time, in the order of their arrival."""

    def __init__(self, radio: Radio, source: Source | None, folder: Path) -> None:
        self.board = Board()
        self.uploads = Uploads(folder / "uploads")
        self._radio = radio
        self._given = source
        self._journals = folder / "edits"
        self._workbench: Workbench | None = None
        self._changes = ThreadPoolExecutor(1, thread_name_prefix="changes")
        self._questions = ThreadPoolExecutor(_QUESTION_THREADS, thread_name_prefix="questions")
        choices = {"radios": RADIO_NAMES, "schedulers": SCHEDULERS, "profiles": list(PROFILES)}
        self.board.post("choices", choices | {"max_file_bytes": MAX_FILE_BYTES, "given": source and source.name})
        if source is None:
            self.board.post("work", None)
        else:
            self._open(source)
        self.uploads.prune({each["batch"] for each in self.on_unsaved(NoArguments())["works"]})

    def ask(self, action: str, document: object) -> Future[Any]:
        """Check a request, and return its answer to come: JSON as text, or a `Download`."""
        require_choice("request", action, (*_CHANGES, *_QUESTIONS))
        method: Callable[[Any], Any] = getattr(self, f"on_{action}")
        request = validate(get_type_hints(method)["request"], document, "the request")

        def answer() -> Any:
            try:
                reply = method(request)
            except InputError as error:
                raise self._worded(error) from None
            if isinstance(reply, Download):
                return reply
            return self.board.reword(encoded(reply or {"version": self._opened.problem.version}))

        return (self._changes if action in _CHANGES else self._questions).submit(answer)

    def close(self) -> None:
        """Stop all jobs. It waits for none, not even for a file that is being read: the journal is always whole."""
        if self._workbench:
            self._workbench.close()
        for threads in (self._changes, self._questions):
            threads.shutdown(wait=False, cancel_futures=True)

    def on_open(self, request: OpenRequest) -> None:
        if request.kind == "upload":
            source = self.uploads.source(request.batch, [*request.arguments, *split_flags(request.typed)])
        elif request.kind != "file":
            source = Source.example(request.kind)
        elif self._given is None:
            raise InputError("the command named no file. Drop one on the page.")
        else:
            source = self._given
        if (now := self._workbench) and now.is_unsaved and not request.confirmed:
            words = f"{now.source.name} has unsaved edits. They will come back when you open it again. Close it?"
            raise InputError(words, code=CONFIRM)
        try:
            self._open(source)
        except InputError as error:
            raise InputError(source.worded(error.message), code=error.code) from None

    def on_unsaved(self, request: NoArguments) -> Json:
        """Return the uploads and examples that have unsaved edits. Other files are opened only by the command."""
        works = []
        for journal, edits in Journal.left_behind(self._journals):
            journal.release()
            if edits.kind != "file":
                works.append(edits.model_dump(include={"kind", "batch", "arguments", "done"}))
        return {"works": works}

    def on_edit(self, request: EditRequest) -> None:
        workbench = self._up_to_date(request)
        require_choice("edit", request.kind, [kind for kind in get_args(StepKind) if kind != "design"])
        is_placed = request.at is not None and not (request.kind == "add_site" and workbench.plane.kind == "hops")
        position = workbench.plane.position_at(*request.at) if request.at and is_placed else {}
        workbench.apply(Step(kind=request.kind, sites=request.sites, keys=position | request.keys, tab=request.tab))

    def on_undo(self, request: ChangeRequest) -> None:
        self._up_to_date(request).undo(request.tab, confirmed=request.confirmed)

    def on_redo(self, request: ChangeRequest) -> None:
        self._up_to_date(request).redo(request.tab)

    def on_revert(self, request: ChangeRequest) -> None:
        self._up_to_date(request).revert(request.tab, confirmed=request.confirmed)

    def on_held(self, request: ChangeRequest) -> None:
        """Apply the edits that were made on an earlier version of the file if `confirmed`, and else discard them."""
        self._up_to_date(request).settle_held(request.tab, apply=request.confirmed)

    def on_save(self, request: SaveRequest) -> None:
        workbench = self._up_to_date(request)
        if workbench.save(request.name, confirmed=request.confirmed):
            self._given = workbench.source.as_saved()
            self._open(self._given, workbench.problem.radio)

    def on_outage(self, request: Outage) -> None:
        self._opened.outages.follow(self._opened.problem, request)

    def on_design(self, request: DesignRequest) -> None:
        workbench = self._opened
        workbench.pause()  # a design is as good as its time limit lets it be
        workbench.designer.start(workbench.problem, request, then=lambda: self._changes.submit(workbench.resume))

    def on_stop(self, request: NoArguments) -> None:
        self._opened.designer.worker.stop()
        if self._opened.player.worker.is_busy:
            self._opened.player.clear()

    def on_adopt(self, request: ChangeRequest) -> None:
        """Put the designed network in place of the candidates, as an edit that can be undone."""
        workbench = self._up_to_date(request)
        design = workbench.designer.design_of(request.version)
        if design is None:
            raise InputError("there is no design of the network as it is now. Run the design again.")
        workbench.apply(Step(kind="design", keys=design.network.to_dict(), tab=request.tab))

    def on_play(self, request: PlayRequest) -> None:
        self._opened.player.start(self._opened.problem, request)

    def on_frames(self, request: FramesRequest) -> Json:
        return self._opened.player.stretch(request.first)

    def on_site(self, request: DetailsRequest) -> Json:
        problem, shown = self._opened.shown(request.job)
        return site_details(problem.network, shown.plan, request.sites[0]) | {"version": problem.version}

    def on_link(self, request: DetailsRequest) -> Json:
        problem, shown = self._opened.shown(request.job)
        first, second = request.sites[0], request.sites[-1]
        details = link_details(problem.network, shown.plan, first, second, linked=shown.network)
        return details | {"version": problem.version}

    def on_download(self, request: DownloadRequest) -> Download:
        workbench = self._opened
        _, shown = workbench.shown(request.job)
        if shown.result is None and request.kind not in ("network", "topology"):
            raise InputError("there is no result of the network as it is now. Wait until it is solved.")
        network = shown.network if request.job == "design" else workbench.history.network_to_save()
        return download(request.kind, f"{workbench.source.stem}-{request.job}", network, shown.result)

    def _open(self, source: Source, radio: Radio | None = None) -> None:
        workbench = Workbench(source, radio or self._radio, self.board, self._journals)
        if self._workbench:
            self._workbench.close()
        self._workbench = workbench
        self.board.reword = source.worded_in_json
        workbench.start()

    @property
    def _opened(self) -> Workbench:
        if self._workbench is None:
            raise InputError("no network is open. Open one first.")
        return self._workbench

    def _up_to_date(self, request: ChangeRequest) -> Workbench:
        """Return the workbench, unless the request comes from a tab that has not seen its latest change."""
        if request.version != self._opened.problem.version:
            words = "another tab has just changed the network, so this was not done. Look at the map, and try again."
            raise InputError(words, code="page.outdated")
        return self._opened

    def _worded(self, error: InputError) -> InputError:
        message = self._workbench.source.worded(error.message) if self._workbench else error.message
        return InputError(message, code=error.code, subjects=error.subjects)
