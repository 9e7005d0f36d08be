"""Awkward tables all the way through `hd.fit`, on both backends."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import BACKENDS, ROLES, make_table

import hdigee_bridge as hd

pytestmark = pytest.mark.parametrize("backend", BACKENDS)

NUMBERS = ["initial", "estimate", "std_error"]
NAMES = {"x1": "HLA-DRA", "x2": "IL-1 β", "x3": "2B4", "x4": '=a`b"c'}


def infer(data, backend, terms=None, **options):
    fit = hd.fit(data, backend=backend, **ROLES | options)
    return fit.infer(terms, lambda_prime=0.05).table.set_index("term")


def test_a_file_with_every_quirk_gives_the_clean_result(backend, tmp_path):
    clean = make_table(family="binomial", features=4)
    messy = clean.rename(columns={old: f" {new} " for old, new in NAMES.items()}).assign(
        id=[f"00123456789012{int(text[1:]):04d}" for text in clean.id],
        day=clean.day.map({0: "Baseline", 2: "D2", 6: "D6", 12: "D12"}),
        y=clean.y.map({0: "control", 1: "case"}),
        remark="haemolysed",
        plate=1,
    )
    messy = pd.concat([messy[::-1], messy[:1].assign(y=".")])
    text = "Cohort A\r\n\r\n" + messy.to_csv(sep=";", decimal=",", lineterminator="\r\n")
    (tmp_path / "a.csv").write_bytes(text.encode("utf-16"))

    with pytest.warns(hd.HdigeeWarning) as caught:
        fit = hd.fit(tmp_path / "a.csv", family="binomial", backend=backend, **ROLES)
    found, expected = fit.infer(lambda_prime=0.05).table, infer(clean, backend, family="binomial")
    assert found.term.tolist() == list(NAMES.values())
    np.testing.assert_array_equal(found[NUMBERS], expected[NUMBERS])
    warned, summary = " ".join(str(w.message) for w in caught), " ".join(repr(fit).split())
    for words in (
        "Skipped line 1",
        "Dropped 1 row",
        "y = 'case'",
        "'remark'",
        "'plate'",
        "row numbers",
    ):
        assert words in warned and words in summary


def test_units_of_a_billion_and_a_billionth(backend, table):
    scaled = infer(table.assign(x1=table.x1 * 1e9, x2=table.x2 * 1e-9), backend)
    factors = np.array([[1e9], [1e-9], [1], [1]])
    np.testing.assert_allclose(scaled[NUMBERS] * factors, infer(table, backend)[NUMBERS], rtol=1e-6)


@pytest.mark.parametrize("corstr", ["ar1", "exchangeable", "unstructured"])
def test_one_row_a_subject_and_one_feature_is_a_robust_regression(backend, corstr, table):
    table = table.loc[table.day == 0, ["id", "day", "y", "x1"]]
    fit = hd.fit(table, backend=backend, corstr=corstr, lambda_=0, **ROLES | {"adjust": ()})
    found = fit.infer(lambda_prime=0).table.iloc[0]
    expected = sm.OLS(table.y, sm.add_constant(table.x1)).fit(cov_type="HC0")
    assert found.estimate == pytest.approx(expected.params.x1, rel=1e-6)
    assert found.std_error == pytest.approx(expected.bse.x1, rel=1e-6)


def test_one_feature_with_every_default(backend, table):
    found = (
        hd.fit(table[["id", "y", "x1"]], outcome="y", subject="id", backend=backend).infer().table
    )
    slope = np.polyfit(table.x1, table.y, 1)[0]
    assert found.conf_low[0] < slope < found.conf_high[0]


def test_a_missed_middle_visit_counts_in_the_lag(backend, table):
    fit = hd.fit(table, backend=backend, lambda_=0, working_correlation=0.6, **ROLES)
    found = fit.infer("x1", lambda_prime=0).table.estimate[0]
    visit = table.day.rank(method="dense").to_numpy()
    same = table.id.to_numpy()[:, None] == table.id.to_numpy()
    covariance = same * 0.6 ** np.abs(visit[:, None] - visit)
    design = sm.add_constant(table[["age", "x1", "x2", "x3", "x4"]])
    assert found == pytest.approx(sm.GLS(table.y, design, covariance).fit().params.x1, rel=1e-6)


@pytest.mark.parametrize("corstr", ["ar1", "exchangeable"])
def test_a_correlation_near_one(backend, corstr):
    table = make_table(features=4)
    table = table[table.groupby("id").day.transform("size") == 4]
    table = pd.concat([table.assign(id=table.id + copy) for copy in "abc"], ignore_index=True)
    own = table.groupby("id").ngroup() % 2
    table["y"] = 50 * own + table.x1 + 0.01 * np.cos(table.index)
    with pytest.warns(hd.HdigeeWarning, match="0.99"):
        found = infer(table, backend, ["x1"], corstr=corstr).loc["x1"]
    assert abs(found.estimate - 1) < 3 * found.std_error < 1


def test_a_rare_class_works_where_the_folds_allow_it(backend, table):
    rare = table.assign(y=table.index % 16 == 0)
    assert infer(rare, backend, family="binomial").std_error.gt(0).all()
    with pytest.raises(hd.InputError, match="class"):
        infer(table.assign(y=table.index == 0), backend, family="binomial")


def test_duplicate_and_collinear_columns_get_no_interval(backend, table):
    table = table.assign(twin=3 - 2 * table.x1, total=table.x2 + table.x3)
    with pytest.warns(hd.HdigeeWarning) as caught:
        found = infer(table, backend)
    assert found.index[found.status == "failed"].tolist() == ["x1", "x2", "x3", "twin", "total"]
    assert found.conf_low.dropna().index.tolist() == ["x4"]
    assert any("collinear" in str(warning.message) for warning in caught)


def test_a_fits_own_stages_can_be_handed_back(backend, table):
    fit = hd.fit(table, backend=backend, **ROLES)
    stages = {"initial": fit.initial, "working_correlation": fit.working_correlation}
    expected = fit.infer(lambda_prime=0.05).table
    np.testing.assert_allclose(
        infer(table, backend, **stages)[NUMBERS], expected[NUMBERS], rtol=1e-7
    )


def test_few_subjects_are_a_warning(backend, table):
    with pytest.warns(hd.HdigeeWarning, match="only 12 subjects"):
        assert infer(table[table.id < "S012"], backend, ["x1"]).std_error.gt(0).all()


def test_cases_and_controls_are_warned_of_and_the_advice_finds_their_log_odds_ratio(backend):
    # A shift of 1 between two normal classes of variance 1 is a logistic slope of exactly 1.
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(600), 3)
    case = subject % 2
    x = (rng.normal(size=(600, 5))[subject] + rng.normal(size=(1800, 5))) / 2**0.5
    x[:, 0] += case

    def interval(**options):
        fit = hd.fit_arrays(x, case, subject, family="binomial", backend=backend, **options)
        return fit.notes, *fit.infer("x1").table.loc[0, ["conf_low", "conf_high"]]

    with pytest.warns(hd.HdigeeWarning, match="hardly ever changes.*independence"):
        assert interval()[2] < 1
    notes, low, high = interval(corstr="independence", lasso_folds="subject")
    assert notes == () and low < 1 < high
