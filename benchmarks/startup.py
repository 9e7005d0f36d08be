"""How long a new process takes to be of use."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile

from common import Settings, duration, heading, row, timed


def run(settings: Settings) -> None:
    heading("command", "time")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for label, arguments, repeats in [
            ("`import hdigee_bridge`", ["-c", "import hdigee_bridge"], 3),
            ("`from hdigee_bridge import fit`", ["-c", "from hdigee_bridge import fit"], 3),
            ("`hdigee --help`", ["-m", "hdigee_bridge", "--help"], 3),
            ("`hdigee demo`, the first time", ["-m", "hdigee_bridge", "demo"], 1),
            ("`hdigee demo`, the second time", ["-m", "hdigee_bridge", "demo"], 1),
        ]:
            seconds, _ = timed(
                lambda given=arguments: subprocess.run(
                    [sys.executable, *given], env=environment, capture_output=True, check=True
                ),
                repeats,
            )
            row(label, duration(seconds))
