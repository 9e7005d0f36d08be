import os
import shutil
from importlib.util import find_spec

import pytest


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and not (shutil.which("Rscript") and find_spec("rpy2")):
        message = "R or rpy2 is missing; scripts/test installs both"
        if os.environ.get("CI"):
            pytest.fail(message)
        pytest.skip(message)
