"""Frames reach the program as they are, and its tables come back as they are."""

import datetime
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epimpc
from epimpc._frames import read_csv

DAYS = pd.date_range("2024-03-30", periods=4)
VALUES = [1.234, 2.345, math.nan, 7.0]


def assert_points(result, dates=DAYS, values=VALUES):
    assert result.points.date.tolist() == list(dates)
    np.testing.assert_array_equal(result.points.value, values)


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(VALUES, DAYS),
        pd.DataFrame({"day": DAYS.tz_localize("Europe/Berlin"), "n": np.float32(VALUES)}, index=[7, 3, 9, 12]),
        pd.DataFrame({"day": DAYS.date, "n": pd.array(VALUES, "Float64")}).set_index("day", drop=False),
        pd.DataFrame({("n", "sum"): VALUES}, index=DAYS.to_period("D")),
    ],
    ids=["series", "time zone and filtered rows", "dates and nullable numbers", "periods and nested headings"],
)
def test_dates_and_missing_values_arrive(data):
    assert_points(epimpc.read(data))


def test_weekly_periods_end_on_their_last_day():
    weeks = pd.period_range("2024-01-01", periods=4, freq="W-SAT")

    assert_points(epimpc.read(pd.Series(VALUES, weeks)), pd.date_range("2024-01-06", periods=4, freq="7D"))


@pytest.mark.parametrize("place", ['#1 São Tomé, "北"', "--json", 5.0, None])
def test_rows_are_chosen_by_any_label(place):
    data = pd.DataFrame({"Ort": pd.Categorical([place] * 4 + ["NA"] * 4), "day": [*DAYS, *DAYS], "-Fälle": VALUES + [9] * 4})

    assert_points(epimpc.read(data, value="-Fälle", where={"Ort": place}))


def test_a_file_may_start_with_a_dash_and_options_may_be_dates_and_negative():
    pd.DataFrame({"day": DAYS, "n": [1, -7, 3, 4]}).to_csv("-cases.csv", index=False)
    result = epimpc.read("-cases.csv", missing=[-7], exclude=[np.datetime64("2024-04-01")], drop_last=None)

    assert_points(result, values=[1, math.nan, math.nan, 4])


def test_an_error_names_the_frames_row():
    with pytest.raises(epimpc.InputError, match=r"^data\.iloc\[2\]: 'three' is not a number") as raised:
        epimpc.read(pd.DataFrame({"day": DAYS, "n": [1, 2, "three", 4]}), value="n")

    assert raised.value.__notes__ == ["In Python, options are keyword arguments: missing=, value="]


def test_a_file_with_a_frames_name_keeps_its_line_numbers():
    Path("frame-1.csv").write_text("day,n\n2024-03-30,1\n2024-03-31,2\n2024-04-01,three\n2024-04-02,4\n")
    with pytest.raises(epimpc.InputError, match=r"^frame-1\.csv:4: 'three' is not a number"):
        epimpc.read("frame-1.csv", value="n")


def test_other_things_are_not_data():
    with pytest.raises(TypeError, match="a pandas frame"):
        epimpc.read([1, 2, 3])
    with pytest.raises(epimpc.InputError, match="not a file's content"):
        epimpc.read("day,n\n1,2")
    with pytest.raises(TypeError, match="write a formula as text"):
        epimpc.simulate("simr", control={"u": math.exp})


PLACES = ["Zürich", "NA"]
PEOPLE = pd.DataFrame({"place": pd.Categorical(PLACES), "people": [10, 20]})
MOVES = pd.DataFrame([[0, 1], [2, 3]], PLACES, PLACES)


@pytest.mark.parametrize(
    ("places", "people", "moves"),
    [
        ({"file": PEOPLE, "column": "place"}, {"file": PEOPLE, "value": "people"}, {"file": MOVES.iloc[::-1, ::-1]}),
        (PEOPLE.place, pd.Series([20, 10], PLACES[::-1]), MOVES.stack().iloc[::-1]),
        (MOVES.index, PEOPLE.people, MOVES.to_numpy()),
        (tuple(PLACES), {"file": "people.csv", "value": "people"}, pd.DataFrame(MOVES.to_numpy())),
    ],
    ids=["frames", "series by their labels", "arrays", "a path and a bare matrix"],
)
def test_a_dicts_tables_are_frames_arrays_or_paths(places, people, moves):
    PEOPLE.to_csv(Path("people.csv"), index=False)
    model = {
        "parameters": {"N[place]": people, "moves[place, place']": moves},
        "states": {"x[place]": 0},
        "dynamics": {"x[place]": "sum(place', moves[place, place']*N[place'])"},
    }
    result = epimpc.simulate({"dimensions": {"place": places}, "model": model, "horizon": np.int64(1)})

    assert result.final_state == pytest.approx({"x[Zürich]": 1 * 20, "x[NA]": 2 * 10 + 3 * 20})


def test_a_series_in_time_is_a_parameter():
    deliveries = pd.Series([1, 10, 100], [datetime.date(2024, 1, day) for day in (1, 3, 4)])
    model = {"parameters": {"doses": deliveries}, "states": {"stock": 0}, "dynamics": {"stock": "doses"}}
    result = epimpc.simulate({"time_unit": "day", "model": model, "horizon": 5})

    assert result.final_state.stock == pytest.approx(2 * 1 + 10 + 2 * 100)


def test_columns_keep_their_meaning():
    frame = read_csv(b"location,code,country,n,x,day,'-y,met\r\n10,01,NA,1,1E-05,2024-01-31,'=a,yes\r\n11,12,NO,2,,,'b,no\r\n")

    assert frame.iloc[0].tolist() == ["10", "01", "NA", 1, 1e-5, pd.Timestamp("2024-01-31"), "=a", True]
    assert frame["-y"][1] == "'b"
    assert [frame[name].dtype.kind for name in ("n", "x", "day", "met")] == ["i", "f", "M", "b"]
