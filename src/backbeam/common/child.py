"""A call in a child process, for a library routine that holds Python's interpreter lock for seconds.

No thread can cancel such a routine, but a process can be killed. Starting one costs a tenth of a second and the
import of the function's module.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from backbeam.common.job import checkpoint

Answer = TypeVar("Answer")

_CHECKPOINT_EVERY_S = 0.05
_SCRIPT = "import pickle, sys; f, a = pickle.load(sys.stdin.buffer); pickle.dump(f(*a), sys.stdout.buffer)"


def call_in_child(function: Callable[..., Answer], *arguments: Any) -> Answer | None:
    """Call `function(*arguments)` in a child process, and return its result.

    Return None if the child cannot be started or fails. Cancelling the current job kills the child.
    """
    if not Path(sys.executable or "").name.lower().startswith("python"):  # Python is embedded in another program
        return None
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with suppress(OSError), tempfile.TemporaryFile() as request:
        pickle.dump((function, arguments), request)
        request.seek(0)
        command = [sys.executable, "-P", "-c", _SCRIPT]
        pipes: dict[str, Any] = {"stdin": request, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=environment, **pipes) as child:
            try:
                while True:
                    checkpoint()
                    with suppress(subprocess.TimeoutExpired):
                        answer, _ = child.communicate(timeout=_CHECKPOINT_EVERY_S)
                        break
            finally:
                child.kill()
        with suppress(pickle.UnpicklingError, EOFError):  # the child failed, or something else in it printed
            return pickle.loads(answer)
    return None
