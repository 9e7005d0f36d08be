import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import ROLES, make_table

import hdigee_bridge as hd
from hdigee_bridge.study import Cell, Draw, catalogue, custom_cell, runner
from hdigee_bridge.study.cell import methods

SMALL = {"subjects": 40, "visits": 3, "features": 6, "signals": 2}


def small_cell(**keywords):
    cell = custom_cell(**SMALL | keywords)
    return replace(cell, methods=methods("hdigee", "oracle"), replications=3, fit={"lambda_": 0.1})


def run(cells, **keywords):
    return hd.study.run(cells, **{"jobs": 1, "progress": False} | keywords)


@pytest.fixture(scope="module")
def whole():
    return run(small_cell())


@pytest.fixture
def asked(monkeypatch):
    """The tasks that are computed from here on."""
    tasks, replicate = [], runner.replicate

    def noted(cells, task):
        tasks.append((task.replication, task.methods))
        return replicate(cells, task)

    monkeypatch.setattr(runner, "replicate", noted)
    return tasks


def test_a_row_is_what_a_user_would_get_from_those_data():
    simulation = hd.simulate(**SMALL)
    new = simulation.data.iloc[:2]
    contrasts = {"sum": {"x1": 1, "x2": 1}}
    fit = hd.fit(simulation.data, seed=5, **simulation.roles)
    cases = [
        (Draw(simulation), fit.infer(), simulation.truth.iloc[1:]),
        (
            Draw(simulation, terms=["x4", "x1"]),
            fit.infer(["x4", "x1"]),
            simulation.truth[["x4", "x1"]],
        ),
        (
            Draw(simulation, contrasts=contrasts),
            fit.contrast(contrasts),
            [simulation.truth[["x1", "x2"]].sum()],
        ),
        (Draw(simulation, scores=new), fit.predict(new), simulation.mean[:2]),
    ]
    for draw, result, truth in cases:
        cell = Cell(name="fixed", draw=lambda rng, draw=draw: draw, fit={"seed": 5})
        rows = run(cell, replications=1).rows
        numbers = ["initial", "estimate", "std_error", "p_value", "q_value", "conf_low"]
        assert rows[numbers].to_numpy() == pytest.approx(result.table[numbers].to_numpy())
        assert rows["truth"].tolist() == pytest.approx(list(truth))


def test_replications_and_seeds_differ(whole):
    assert whole.rows["estimate"].is_unique
    assert not set(run(small_cell(), seed=2).rows["estimate"]) & set(whole.rows["estimate"])


def test_a_folder_is_extended_with_only_what_it_lacks(tmp_path, whole, asked):
    run(small_cell(), folder=tmp_path, replications=2, methods="oracle")
    asked.clear()
    extended = run(small_cell(), folder=tmp_path)
    assert asked == [(0, ("hdigee",)), (1, ("hdigee",)), (2, ("hdigee", "oracle"))]
    pd.testing.assert_frame_equal(extended.rows, whole.rows, check_exact=True)
    assert run(small_cell(), folder=tmp_path, replications=1).summary["replications"].max() == 1


def test_a_line_cut_short_by_a_crash_is_run_again_once(tmp_path, whole, asked):
    run(small_cell(), folder=tmp_path)
    file = tmp_path / "custom" / "hdigee.jsonl"
    file.write_bytes(file.read_bytes()[:-40])
    asked.clear()
    for _ in range(2):
        resumed = run(small_cell(), folder=tmp_path)
        pd.testing.assert_frame_equal(resumed.rows, whole.rows, check_exact=True)
    assert asked == [(2, ("hdigee",))]


@pytest.mark.parametrize(
    ("cell", "keywords", "named"),
    [
        (small_cell(), {"seed": 2}, "seed"),
        (small_cell(), {"per_group": 1}, "per_group"),
        (small_cell(effect=0.9), {}, "simulated data"),
        (small_cell(scan=True), {}, "simulated data"),
        (replace(small_cell(), fit={"lambda_": 0.2}), {}, "fit"),
        (replace(small_cell(), methods={"hdigee": {"rule": "min"}}), {}, "method"),
    ],
)
def test_a_folder_from_other_settings_is_refused_and_left_alone(tmp_path, cell, keywords, named):
    run(small_cell(), folder=tmp_path, replications=1)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    with pytest.raises(hd.InputError, match=rf"other settings \({named}"):
        run(cell, folder=tmp_path, **keywords)
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


def test_processes_give_the_same_rows_from_a_script_with_no_main_guard(tmp_path, whole):
    (tmp_path / "script.py").write_text(
        "from dataclasses import replace\nimport hdigee_bridge as hd\n"
        f"cell = replace(hd.study.custom_cell(**{SMALL}), fit={{'lambda_': 0.1}})\n"
        "hd.study.run(cell, replications=3, methods=['hdigee', 'oracle'], jobs=2, folder='kept')\n"
    )
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, timeout=300)
    assert len((tmp_path / "kept/custom/oracle.jsonl").read_text().splitlines()) == 4
    kept = run(small_cell(), folder=tmp_path / "kept")
    pd.testing.assert_frame_equal(kept.rows, whole.rows, check_exact=True)


def test_a_dask_cluster_gives_the_same_rows(whole):
    from distributed import Client, LocalCluster

    layout = {"n_workers": 1, "threads_per_worker": 2, "processes": False}
    with (
        LocalCluster(protocol="tcp", host="127.0.0.1", dashboard_address=None, **layout) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        rows = run(small_cell(), client=client).rows
    pd.testing.assert_frame_equal(rows, whole.rows, check_exact=True)


def test_targets_are_taken_in_turn():
    signals = {"x1": 1, "x2": 1, "x3": 1}
    rows = run(
        small_cell(signals=signals, terms=["x1", "x2", "x3", "x6"]), per_group=2, methods="oracle"
    ).rows
    taken = rows.groupby("replication")["term"].agg(" ".join).tolist()
    assert taken == ["x1 x2 x6", "x1 x3 x6", "x2 x3 x6"]


def test_data_that_cannot_be_fitted_are_counted_as_failed():
    with pytest.warns(hd.HdigeeWarning, match="30 of 30 targets failed"):
        study = run(small_cell(family="binomial", intercept=-30))
    assert study.summary["failed"].tolist() == [6, 9, 6, 9]
    assert (study.summary["coverage"] == 0).all()


def test_a_refused_target_does_not_cost_the_others():
    with pytest.warns(hd.HdigeeWarning, match="single coefficients only"):
        rows = run(small_cell(terms=["Intercept", "x1"]), methods="qdif", replications=1).rows
    assert rows["status"].tolist() == ["failed", "ok"]


def test_on_the_users_design_a_study_is_per_sd_whatever_the_units():
    table = make_table()
    plain, scaled = (
        run(custom_cell(design=t, signals={"x1": 0.5}, **ROLES), replications=2, methods="hdigee")
        for t in (table, table.assign(x1=1e6 * table["x1"] + 3))
    )
    assert plain.rows["truth"].tolist() == [0.5, 0, 0, 0] * 2
    assert scaled.rows["estimate"].to_numpy() == pytest.approx(plain.rows["estimate"].to_numpy())
    assert plain.terms.set_index("term").loc["x1", "targets"] == 2


def test_cells_are_picked_by_name_leading_words_or_pattern():
    cells = catalogue.select(["riboflavin", "riboflavin-s3", "balanced-g*ar1-p100-s3"], None)
    assert [cell.name for cell in cells] == [
        "riboflavin-s3",
        "riboflavin-s10",
        "balanced-gaussian-ar1-p100-s3",
    ]


@pytest.mark.parametrize(
    ("cells", "keywords", "message"),
    [
        ("riboflavin-s4", {}, "Did you mean 'riboflavin-s3'"),
        ("covid", {}, "--data"),
        ([], {}, "no cell"),
        ([small_cell(), small_cell()], {}, "Two cells"),
        (small_cell(), {"methods": ["gee"]}, "no method 'gee'"),
        (small_cell(), {"replications": 0}, "replications"),
        (small_cell(), {"folder": __file__}, "study's folder"),
        (small_cell(terms=["x7"]), {}, "x7"),
        (small_cell(correlation=np.eye(2)), {}, "3 visits"),
    ],
)
def test_bad_input_is_named(cells, keywords, message):
    with pytest.raises(hd.InputError, match=message):
        run(cells, **keywords)


def test_a_name_that_is_no_file_name_is_refused():
    with pytest.raises(hd.InputError, match="letters, digits"):
        custom_cell("../elsewhere")
