import os
import shutil
import subprocess
import sys

import pytest
from support import BACKENDS, ROLES, ROOT, make_table

import hdigee_bridge as hd


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_an_initial_estimate_that_overflows_is_refused(backend, family):
    table = make_table(family=family)
    with pytest.raises(hd.InputError, match="overflow"):
        hd.fit(table, **ROLES, family=family, initial={"x1": 1e4}, backend=backend)


@pytest.mark.skipif(sys.platform != "linux", reason="the cache's place differs by system")
def test_compiling_is_announced_once_and_cached_outside_an_unwritable_package(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    shutil.copy(ROOT / "hdigee_bridge/native/compiling.py", package)
    (package / "__init__.py").write_text(
        "from .compiling import kernel\n"
        "@kernel(allocates=False)\n"
        "def double(x):\n"
        "    return 2 * x\n"
    )
    # A file in the cache folder's place stops even root from writing there.
    (package / "__pycache__").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-c", "import kernels; print(kernels.double(21))"]
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert (first.stdout, second.stdout) == ("42\n", "42\n")
    assert "Compiling" in first.stderr and second.stderr == ""


def test_a_folder_called_coverage_in_the_working_directory_does_no_harm(tmp_path):
    (tmp_path / "coverage").mkdir()
    command = [sys.executable, "-c", "import hdigee_bridge.native.backend"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")
