import io
import warnings
from dataclasses import dataclass

import matplotlib
import pandas as pd
import pytest
from support import ROLES, make_table

import hdigee_bridge as hd
from hdigee_bridge.cli import main

matplotlib.use("agg")

# Each is markup somewhere: in HTML, in mathtext, to rich, or to a spreadsheet.
MARKUP_NAMES = {"x1": "<b>x</b>", "x2": "[red]", "x3": "$x$", "x4": "=1+1", "x5": r"$\nosuch{$"}


@dataclass
class Ended:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def hdigee(capfd, tmp_path, monkeypatch, result):
    """Run the command in this process, in an empty folder.

    Making `result` first compiles the kernels, whose notice would else join standard error.
    """
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Ended(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hd.HdigeeWarning)
        yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def table():
    return make_table(3, family="binomial", subjects=150, features=12)


@pytest.fixture(scope="session")
def fit(table):
    return hd.fit(table, **ROLES, family="binomial")


@pytest.fixture(scope="session")
def result(fit):
    return fit.infer(per="sd")


@pytest.fixture(scope="session")
def scores(fit, table):
    return fit.predict(table.head(12))


@pytest.fixture(scope="session")
def marked_up():
    """A result whose outcome, covariate, dropped column and findings all have awkward names."""
    table = make_table(3, subjects=80, features=12).assign(**{"<i>flat</i>": 1.0})
    table = table.rename(columns=MARKUP_NAMES | {"y": "<u>y</u>", "age": "[/bold]$a$"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hd.HdigeeWarning)
        roles = {"outcome": "<u>y</u>", "subject": "id", "time": "day", "adjust": ["[/bold]$a$"]}
        return hd.fit(table, **roles).infer()
