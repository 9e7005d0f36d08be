import numpy as np
import pytest
from support import ROLES, make_table

import hdigee_bridge as hd


@pytest.fixture(scope="session")
def table():
    """Sixty subjects at three sites. Tests that change it must copy it."""
    table = make_table(3, subjects=60)
    return table.assign(site=np.array(["A", "B", "C"])[table["id"].str[1:].astype(int) % 3])


@pytest.fixture(scope="session")
def roles():
    return {**ROLES, "adjust": ["age", "site"]}


@pytest.fixture(scope="session")
def fit(table, roles):
    return hd.fit(table, **roles)


@pytest.fixture(scope="session")
def result(fit):
    return fit.infer(["site", *fit.features])
