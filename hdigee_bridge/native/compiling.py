"""How the kernels are compiled: once, cached on disk, and free of the GIL."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def kernel(function: Kernel) -> Kernel:
    """Compile `function` on first use.

    Sums may be reordered, for vector instructions, but infinities and NaN keep their meaning.
    numba's cache sees changes to a kernel's own file only: after editing `vectors.py`, clear it.
    """
    flags = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **flags)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        _NOTICE.message = "Compiling the numerical kernels. Set NUMBA_CACHE_DIR to a writable folder to keep them."
        return cast(Kernel, numba.njit(**flags)(function))


class _Notice(event.Listener):
    """Explains the first run's pause. numba sends no event for a kernel loaded from its cache."""

    message = "Compiling the numerical kernels. This happens once, and takes some seconds."
    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith(__package__):
            self.given = True
            print(self.message, file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        pass


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)
