"""Run every benchmark, or the named ones: `python -m benchmarks [NAME ...]`."""

import argparse
import os
import pkgutil
import platform
from importlib import import_module
from pathlib import Path

PREFIX = "bench_"


def main() -> None:
    modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    names = [module.removeprefix(PREFIX) for module in modules if module.startswith(PREFIX)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    chosen = parser.parse_args().names or names
    if unknown := set(chosen) - set(names):
        parser.error(f"no benchmark named {min(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        import_module(f"benchmarks.{PREFIX}{name}").main()


if __name__ == "__main__":
    main()
