"""The handling of Ctrl-C, which must end the process promptly even while Numba compiles.

KeyboardInterrupt does the real work: it lets a solver return its best plan. But LLVM does not return to Python for
seconds, a callback from C swallows the exception, and a solver that catches it may need more kernels to finish.
"""

import gc
import os
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

INTERRUPTED = 130
_POLL_S = 0.05
_MOST_COMPILING_S = 0.4
_SHOW_CURSOR = "\x1b[?25h"

_must_unwind = threading.Event()


@contextmanager
def unwinding(needed: bool = True) -> Iterator[None]:
    """Let the block finish its cleanup after Ctrl-C, such as removing temporary files, if `needed` is true.

    Normally a watchdog thread ends the process if Numba keeps compiling after Ctrl-C. It does not during the block.
    """
    if needed:
        _must_unwind.set()
    try:
        yield
    finally:
        _must_unwind.clear()


def exit_with(command: Callable[[], int]) -> NoReturn:
    """Run the command as the whole process, and exit with its status."""
    heard = _listen()
    sys.unraisablehook = _raise_swallowed_interrupt
    try:
        status = command()
    except KeyboardInterrupt:
        _leave()
    except Exception:
        # An interrupted extension module fails as an ImportError, and an interrupted compiler in many ways.
        if heard.is_set():
            _leave()
        raise
    if status == INTERRUPTED:
        _leave()
    gc.freeze()  # the last collection would walk all that Numba and SciPy have loaded, to free nothing that matters
    sys.exit(status)


def _listen() -> threading.Event:
    """Start a watchdog thread that ends the process if it goes on compiling after Ctrl-C.

    The returned event is set at Ctrl-C. Python's own signal handler stays in place.
    """
    heard, (reader, writer) = threading.Event(), socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)

    def watch() -> None:
        with reader, writer:
            while reader.recv(1)[0] != signal.SIGINT:
                pass
            heard.set()
            compiling_s = 0.0
            while compiling_s < _MOST_COMPILING_S:
                before_s = time.monotonic()
                time.sleep(_POLL_S)
                if _is_compiling() and not _must_unwind.is_set():
                    compiling_s += time.monotonic() - before_s
            _leave()

    threading.Thread(target=watch, daemon=True).start()
    return heard


def _is_compiling() -> bool:
    """Return whether the main thread is inside Numba's compiler."""
    innermost = sys._current_frames()[threading.main_thread().ident or 0]
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(innermost))
    return "numba.core.compiler" in modules


def _raise_swallowed_interrupt(unraisable: Any) -> None:
    """Send Ctrl-C again if Python had to ignore its exception, as it does in a callback from C or in `__del__`."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(_POLL_S, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _leave() -> NoReturn:
    """Exit with the status of an interrupt, skipping the interpreter's teardown, which is slow once Numba is loaded."""
    try:
        with suppress(OSError):
            sys.stdout.flush()
        # A progress bar may still hold the line and the cursor.
        os.write(2, (f"\r\x1b[2K{_SHOW_CURSOR}" * os.isatty(2) + "Interrupted.\n").encode())
    finally:
        os._exit(INTERRUPTED)
