"""Starts the ``trajlab`` command in a process of its own."""

import gc
import sys


def start() -> int:
    # What is imported stays to the end. Searching it for garbage would take a tenth of a short run.
    gc.disable()
    from trajlab.cli import main

    gc.freeze()
    gc.enable()
    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(start())
