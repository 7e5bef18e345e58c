"""Each command here would run for ever, or end with another status, if Ctrl-C were left to Python alone."""

import subprocess
import sys
import textwrap

import pytest

SCRIPT = """
import atexit, signal, time
from backbeam.cli.shared.interrupts import exit_with, unwinding

def ctrl_c():
    signal.raise_signal(signal.SIGINT)

def compile_deafly(rounds):
    source = "try: ctrl_c()\\nexcept KeyboardInterrupt: pass\\nfor _ in range(rounds): time.sleep(0.1)"
    exec(source, globals() | {{"__name__": "numba.core.compiler", "rounds": rounds}})

def command():
    print("result", end="")
{body}

atexit.register(print, "teardown")
exit_with(command)
"""
BODIES = {
    "plain": "ctrl_c()",
    "compiling": "compile_deafly(10**6)",
    "importing": "try: ctrl_c()\nexcept KeyboardInterrupt: time.sleep(0.3); raise ImportError",
    "swallowed": "class Deaf:\n    def __del__(self): ctrl_c()\nDeaf()\nwhile True: time.sleep(0.1)",
}


def ended(body):
    script = SCRIPT.format(body=textwrap.indent(body, "    "))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60, check=False)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("name", BODIES)
def test_ctrl_c_ends_the_process_without_teardown(name):
    assert ended(BODIES[name]) == (130, "result", "Interrupted.\n")


def test_a_block_with_scratch_files_is_left_to_finish():
    body = "with unwinding():\n    compile_deafly(8)\n    print(' tidied', end='')\nreturn 130"
    assert ended(body) == (130, "result tidied", "Interrupted.\n")


def test_other_endings_are_as_usual():
    assert ended("return 2") == (2, "resultteardown\n", "")
    status, _, said = ended("raise ImportError('broken')")
    assert status == 1 and "ImportError: broken" in said
