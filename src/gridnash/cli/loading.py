"""Import the library without the garbage collector, which would walk its objects many times."""

import gc
import sys
from importlib import import_module


def load(module: str) -> None:
    """What is imported lasts until the process ends, so it is left out of later collections too."""
    if module in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        import_module(module)
        gc.freeze()
    finally:
        gc.enable()
