"""The entry point of `python -m backbeam`."""

from backbeam.cli.app import main

if __name__ == "__main__":
    main()
