import warnings

import pytest

from hdigee_bridge import HdigeeWarning
from hdigee_bridge.cli import main


@pytest.fixture(autouse=True)
def _no_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HdigeeWarning)
        yield


@pytest.fixture
def command(capfd):
    """Run `hdigee` in this process, for its exit status, standard output and standard error."""

    def run(*words):
        with pytest.raises(SystemExit) as ending:
            main([str(word) for word in words])
        return ending.value.code, *capfd.readouterr()

    return run
