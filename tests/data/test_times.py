"""Subjects and times are put in their true order, or the user is asked for it."""

import numpy as np
import pandas as pd
import pytest

from hdigee_bridge import InputError

DAYS = [0, 2, 6, 12]
DATES = pd.to_datetime("2023-12-28") + pd.to_timedelta(DAYS, "D")


def relabelled(table, labels):
    return table.assign(day=table.day.map(dict(zip(DAYS, labels, strict=True))))


def test_the_panel_is_the_table_sorted_by_subject_and_time(table, build):
    panel, expected = build(table), table.sort_values(["id", "day"])
    np.testing.assert_array_equal(panel.source_rows, expected.index)
    np.testing.assert_array_equal(panel.columns, expected[["age", "x1", "x2", "x3", "x4"]])
    np.testing.assert_array_equal(panel.outcome, expected.y)
    np.testing.assert_array_equal(panel.time, expected.day)
    assert [panel.subject_ids[i] for i in panel.subject] == expected.id.tolist()
    # A missed middle visit leaves a hole, and does not move the later ones up.
    assert [int(panel.visit_labels[i]) for i in panel.visit] == expected.day.tolist()
    assert (np.diff(panel.visit) > 1).any()


@pytest.mark.parametrize(
    "ids",
    [
        ["-3", "1.5", "007", "7", "10", "100000000000000001", "100000000000000002"],
        ["10", "9", "B", "a", "é"],
        [2, 10, 33, 100, 2**62, 2**62 + 1],
    ],
)
def test_subjects_sort_by_exact_value_or_else_by_code_point(ids, table, build):
    table["id"] = [ids[-(row % len(ids))] for row in table.index]
    assert build(table, time=None, exclude="day").subject_ids == tuple(map(str, ids))


@pytest.mark.parametrize(
    "labels",
    [
        ["D0", "D3", "D14", "D100"],
        ["Baseline", "Week.6", "Week.12", "Week.24"],
        ["BASELINE", "2", "10", "11"],
        ["D-7", "D-1", "D0", "D10"],
        ["Visit-1", "Visit-2", "visit-9", "Visit-10"],
        ["0.25h", "0.5h", "2h", "12h"],
        ["1 week", "2 weeks", "10 weeks", "11 weeks"],
        ["C1D1", "C1D15", "C2D1", "C10D1"],
        ["8:30", "9:00", "10:00", "10:15"],
        [-1.5, 0, 0.25, 1e3],
        ["2", "10", "10.5", "100"],
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_labels_in_natural_order(labels, dtype, table, build, assert_same):
    panel = build(relabelled(table, labels).astype({"day": dtype}))
    assert_same(panel, build(table))
    assert panel.notes == ()


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        DATES.date,
        DATES.strftime("%Y%m%d").astype(int),
        DATES.tz_localize("Asia/Tokyo"),
        DATES - DATES[0],
        *map(
            DATES.strftime,
            ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y", "%m/%d/%Y %H:%M"],
        ),
        *map(DATES.strftime, ["%d-%b-%y", "%d%b%Y", "%Y%m%d", "%B %d, %Y"]),
    ],
    ids=lambda dates: str(dates[1]),
)
def test_dates_are_days_from_the_first(dates, table, build, assert_same):
    panel, expected = build(relabelled(table, dates)), build(table)
    assert_same(panel, expected)
    np.testing.assert_array_equal(panel.time, expected.time)


def test_dates_in_a_workbook(table, build, tmp_path):
    relabelled(table, DATES).to_excel(tmp_path / "a.xlsx", index=False, engine="xlsxwriter")
    np.testing.assert_array_equal(build(tmp_path / "a.xlsx").time, build(table).time)


def test_day_or_month_first_is_asked_for(table, build):
    dated = relabelled(table, ["01/02/2024", "03/02/2024", "07/02/2024", "01/03/2024"])
    with pytest.raises(InputError, match=r"'day'.*two ways.*--date-format"):
        build(dated)
    assert set(build(dated, date_format="%d/%m/%Y").time) == {0, 2, 6, 29}
    assert set(build(dated, date_format="%m/%d/%Y").time) == {0, 1, 60, 182}


def test_a_date_that_is_none_is_named(table, build):
    with pytest.raises(InputError, match=r"'day'.*'2024-02-31'.*rows"):
        build(relabelled(table, ["2024-01-01", "2024-01-02", "2024-01-03", "2024-02-31"]))


@pytest.mark.parametrize(
    "labels",
    [
        ["pre", "during", "post", "follow-up"],
        ["Day 3", "Week 1", "Week 2", "Month 1"],
        ["D-7", "Baseline", "D3", "D7"],
        ["Screening", "Baseline", "W1", "W2"],
        ["D0", "D3", "D03", "D7"],
        ["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"],
        ["11/2023", "12/2023", "01/2024", "02/2024"],
    ],
    ids=str,
)
def test_an_order_that_cannot_be_known_is_asked_for(labels, table, build, assert_same):
    labelled = relabelled(table, labels)
    with pytest.raises(InputError, match=r"'day' cannot be known.*time_order.*--time-order"):
        build(labelled)
    assert_same(build(labelled, time_order=[*labels, "never seen"]), build(table))
    ordered = labelled.assign(day=pd.Categorical(labelled.day, labels, ordered=True))
    assert build(ordered).visit_labels == tuple(labels)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_order": [0, 2, 6]}, "lacks '12'"),
        ({"time_order": [0, 2, 2, 6, 12]}, "'2' twice"),
        ({"time_order": "0,2,6,12"}, "must list"),
        ({"time": None, "time_order": DAYS}, "needs a time column"),
        ({"time": None, "lag": "time"}, "needs a time column"),
        ({"date_format": "%Q"}, "date_format"),
    ],
)
def test_time_options_that_cannot_be_followed(options, message, table, build):
    with pytest.raises(InputError, match=message):
        build(table, **options)


def test_stray_text_among_numeric_times(table, build):
    table["day"] = table.day.astype(object).mask(table.index == 3, "unknown")
    with pytest.raises(InputError, match=r"'day'.*'unknown' \(row 4,"):
        build(table)


@pytest.mark.parametrize("calendar", [False, True])
def test_times_that_are_all_their_own_visit(calendar, table, build):
    table["day"] += 3 * table.id.str[1:].astype(int)
    if calendar:
        table["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(table.day, "D")
    (note,) = build(table).notes
    assert "lag='order'" in note and "lag='time'" in note
    with pytest.raises(InputError, match=r"'day'.*unstructured.*lag='order'"):
        build(table, corstr="unstructured")
    assert build(table, lag="time").notes == ()
    panel = build(table, corstr="unstructured", lag="order")
    places = table.sort_values(["id", "day"]).groupby("id").cumcount()
    assert (panel.visit.tolist(), panel.notes) == (places.tolist(), ())


def test_a_repeated_subject_and_time(table, build):
    repeated = pd.concat([table, table.iloc[[7]].assign(y=0.5)])
    message = f"Subject '{table.id[7]}' .* day = {table.day[7]} .rows 8 and {len(repeated)},"
    for corstr in ("ar1", "unstructured"):
        with pytest.raises(InputError, match=message):
            build(repeated, corstr=corstr)
    panel = build(repeated, corstr="exchangeable")
    assert panel.outcome.size == len(repeated)
    assert table.id[7] in panel.notes[0]


def test_with_no_time_the_tables_order_is_used_aloud(table, build):
    panel = build(table, time=None, exclude="day")
    np.testing.assert_array_equal(panel.source_rows, table.sort_values("id", kind="stable").index)
    assert "table's order" in panel.notes[0]


def test_labels_have_no_spacing(table, build):
    assert (
        "evenly spaced" in build(table.assign(day="D" + table.day.astype(str)), lag="time").notes[0]
    )
