"""The commands, against closed forms."""

import html
import math
import os
import pickle
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epimpc


def test_a_solve_gives_keys_as_attributes_and_tables_as_frames(regulator):
    result = epimpc.solve(regulator, set={"x0": np.float32(-2)})

    assert result.cost == pytest.approx(4 * math.tanh(2), rel=1e-3)
    assert result.final_state.x == pytest.approx(-2 / math.cosh(2), rel=1e-2)
    path = result.trajectory
    assert list(path.x) == pytest.approx(list(-2 * np.cosh(2 - path.time) / math.cosh(2)), rel=1e-2)
    assert list(path.x) == result.json["trajectory"]["states"]["x"]
    assert "trajectory" in dir(result)
    with pytest.raises(AttributeError, match=r"it has .*cost"):
        _ = result.costs
    assert not list(Path().iterdir())


def test_the_first_example_meets_its_target_and_shows_progress(capsys):
    result = epimpc.run("simr")

    assert result.constraints.met.tolist() == [True]
    assert result.final_state.i == pytest.approx(5e-4, rel=1e-2)
    assert not result.fixed_plan.constraints_met
    assert result.samples["state.s"][0] == 0.95
    assert repr(result).startswith("MPC met the target")
    assert capsys.readouterr().err.count("optimal") == len(result.samples) == 10
    assert not list(Path().iterdir())


def test_a_result_keeps_its_report_for_a_notebook_a_file_or_a_pickle(regulator):
    regulator["name"] = '"></iframe><b>Größe 🦠'
    result = pickle.loads(pickle.dumps(epimpc.simulate(regulator, control={"u": "-x"})))

    assert result.scenario == regulator["name"]
    assert result.final_state.x == pytest.approx(math.exp(-2), rel=1e-6)
    (page,) = re.fullmatch('<iframe [^<>]* srcdoc="([^"<>]*)"></iframe>', result._repr_html_()).groups()
    assert html.unescape(page).encode() == result.report.read_bytes() == (result.save("kept") / "report.html").read_bytes()
    assert "<svg" in html.unescape(page)


def test_out_keeps_the_files_and_the_result_has_only_its_own(regulator):
    Path("-out").mkdir()
    Path("-out/mine.csv").write_text("a\n1\n")
    epimpc.solve(regulator, out="-out")
    result = epimpc.simulate(regulator, out=Path("-out"))

    assert result.report == Path("-out/report.html").absolute()
    assert "trajectory" in result.tables
    assert not {"mine", "multipliers"} & set(result.tables)


def test_a_steps_message_names_the_dict_and_not_its_temporary_file(regulator):
    regulator["constraints"] = {"terminal": ["x <= -20"]}
    with pytest.warns(epimpc.Caution):
        result = epimpc.run(regulator, progress=False)

    assert result.samples["message"][0].startswith("scenario: 'x <= -20'")
    assert "<p>The nominal plan: scenario: &#x27;x &lt;= -20&#x27;" in result.report.read_text("utf-8")


def test_a_report_names_the_frames_row_and_not_its_temporary_file(simulated_outbreak):
    cases = pd.read_csv(simulated_outbreak, comment="#").head(14)
    with pytest.warns(epimpc.Caution, match="exact repeat"):
        result = epimpc.feed("outbreak", pd.concat([cases, cases.tail(1)]), policy="adaptive", out="kept")

    page = Path("kept/report.html").read_text("utf-8")
    assert "<p>data.iloc[14]: 1 exact repeat" in page
    assert "<p>data.iloc[14]: 1 exact repeat" in html.unescape(result._repr_html_())
    assert "frame-1.csv" not in page


def test_a_limit_that_is_not_met_is_a_warning_at_the_callers_line(regulator):
    regulator["constraints"] = {"terminal": ["x <= -20"]}
    with pytest.warns(epimpc.Caution, match="not met: x <= -20") as heard:
        result = epimpc.run(regulator, progress=False)

    assert result.constraints_met is False
    assert result.final_state.x == pytest.approx(1 - 5 * 2, rel=1e-3)
    assert {warning.filename for warning in heard} == {__file__}


def test_no_solution_is_an_exception_that_has_the_result(regulator):
    regulator["constraints"] = {"terminal": ["x <= -20"]}
    with pytest.raises(epimpc.NoSolutionError, match="x <= -20") as raised:
        epimpc.solve(regulator)

    assert pickle.loads(pickle.dumps(raised.value)).result.status == "infeasible"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"objective": {"running": "y^2"}}, {}, r"^scenario: unknown name 'y' in objective\.running"),
        ({"horizon": math.nan}, {}, "horizon has a missing value"),
        ({}, {"time_limits": 3}, "unknown option '--time-limits'"),
        ({}, {"intervals": "--json"}, "--intervals must be a whole number"),
        ({}, {"set": {"x0": math.nan}}, "--set needs NAME=VALUE"),
        ({}, {"set": {"x0": [1, 2]}}, "must be a single value"),
        ({}, {"what_if": {"u": 1}}, "gives each option a name"),
        ({}, {"sett": {"x0": {"a": 1}}}, "unknown option '--sett'"),
        ({}, {"follow": True}, "never returns"),
    ],
)
def test_bad_input_raises_the_programs_message(regulator, change, options, message):
    with pytest.raises(epimpc.InputError, match=message):
        epimpc.solve(regulator | change, **options)


def test_a_feed_of_a_frame_matches_that_of_its_file_and_starts_other_commands(simulated_outbreak):
    cases = pd.read_csv(simulated_outbreak, comment="#", parse_dates=["date"], index_col="date").cases
    until = pd.Timestamp("2025-01-26")
    of_file = epimpc.feed("outbreak", simulated_outbreak, until=until.date(), policy="adaptive")
    today = epimpc.feed("outbreak", cases, until=until, policy="adaptive", what_if={"-stop é": {"distancing": 0.6}})

    pd.testing.assert_frame_equal(today.estimates, of_file.estimates)
    beta = today.estimates.query("name == 'beta'").iloc[-1]
    assert beta.low < 0.42 < beta.high
    assert today.advice["from"].iloc[-1] == until + pd.Timedelta(days=1)
    assert today.options.name.tolist() == list(today.outcomes.option.unique()) == ["advice", "no change", "-stop é"]
    assert epimpc.simulate("outbreak", from_=today, control={"distancing": 0.6}).from_.date == "2025-01-26"


def test_a_stress_test_draws_from_a_frame(regulator):
    lines = []
    samples = pd.DataFrame({"x0": [2.0] * 4})
    result = epimpc.stress(regulator, posterior=samples, draws=4.0, policies=("none", "mpc"), progress=lines.append)

    assert result.ranking == ["mpc", "none"]
    assert result.policies.none.cost.mean == pytest.approx(254 / 3)  # With u at its least, x = 2 - 5 t.
    assert result.policies.mpc.cost.mean == pytest.approx(4 * math.tanh(2), rel=1e-2)
    assert result.draws == len(result.tables["draws"]) == 4
    assert result.tables["draws"]["mpc.met"].dtype == bool
    assert lines[-1].startswith("4 of 4 draws")
    assert re.search(r'To see it: stress\(\.\.\., policies="mpc", replay=\d\)\n', str(result))
    assert "To see it: stress(..., policies=&quot;mpc&quot;, replay=" in result.report.read_text("utf-8")


def test_an_indexed_parameter_is_set_by_its_labels():
    scenario = {
        "dimensions": {"town": ["St Ives"], "age": ["0-4", "65+"]},
        "model": {"parameters": {"a[age]": 0, "b[town, age]": 0}, "states": {"x[town, age]": "a[age] + b[town, age]"}},
        "horizon": 1,
    }
    scenario["model"]["dynamics"] = {"x[town, age]": 0}
    result = epimpc.simulate(scenario, set={"a": pd.Series({"65+": 2, "0-4": 1}), "b": {("St Ives", "65+"): 10}})

    assert result.final_state == {"x[St Ives,0-4]": 1, "x[St Ives,65+]": 12}


@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["to Python alone", "to the terminal's processes"])
def test_ctrl_c_stops_the_program_and_raises(send):
    script = """
import epimpc, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    epimpc.stress("simr-uncertain", draws=100_000, threads=1, policies=["mpc"])
except KeyboardInterrupt:
    print("interrupted")
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script], stdout=pipe, stderr=pipe, text=True, start_new_session=True) as python:
        assert "of 100000 draws" in python.stderr.readline()
        send(python.pid, signal.SIGINT)
        assert python.communicate(timeout=60)[0] == "interrupted\n"
    with pytest.raises(ProcessLookupError):
        os.killpg(python.pid, 0)


def test_a_program_that_dies_is_an_error(monkeypatch):
    Path("dying").write_text("#!/bin/sh\necho Out of memory. >&2\nkill -9 $$\n")
    Path("dying").chmod(0o755)
    monkeypatch.setenv("EPIMPC_PROGRAM", "dying")
    with pytest.raises(epimpc.Error, match="stopped by signal 9\nOut of memory"):
        epimpc.solve("simr")


def test_the_package_neither_loads_pandas_at_once_nor_hides_generated_stubs():
    Path("epimpc/v1").mkdir(parents=True)
    Path("epimpc/v1/controller_pb2.py").write_text("name = 'stub'")
    script = (
        "import sys; from epimpc import solve; from epimpc.v1 import controller_pb2 as m; print(m.name, 'pandas' in sys.modules)"
    )

    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "stub False\n"


def test_a_forecast_takes_frames_and_gives_every_round_as_one_table():
    weeks = pd.date_range("2024-01-06", periods=12, freq="7D")
    towns = pd.DataFrame({"town": ["01", "NA"], "people": [1000, 5000]})
    counts = pd.DataFrame([{"town": town, "week": week, "ill": people // 10} for town, people in towns.values for week in weeks])
    scenario = {
        "time_unit": "day",
        "model": {"parameters": {"N": 1}, "states": {"rate": 1 / 70}, "dynamics": {"rate": 0}},
        "observations": {"ill": {"count": "N*rate", "noise": {"distribution": "poisson"}}},
        "estimate": {"rate": {"distribution": "lognormal", "median": 1 / 70, "sigma": 0.5}},
        "feed": {"series": {"ill": {"time": "week", "value": "ill"}}},
    }
    result = epimpc.forecast(
        scenario, counts, each="town", table=towns.set_index("town").people, set={"N": "people"}, until=weeks[-2:]
    )

    medians = result.forecast.query("output_type_id == 0.5 and horizon == 0")
    assert medians.location.tolist() == ["01", "NA"] * 2
    assert medians.value.tolist() == pytest.approx([100, 500] * 2, rel=0.1)
    assert list(medians.reference_date.unique()) == list(weeks[-2:] + pd.Timedelta(days=7))
