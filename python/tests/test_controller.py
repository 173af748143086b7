"""A simulator of the user's own as the plant."""

import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import epimpc


def advance(x, advice):
    return x + sum(controls["u"] * (end - start) for start, end, controls in advice.intervals)


def test_the_loop_follows_the_closed_form_after_a_shock(regulator):
    with epimpc.Controller(regulator) as controller:
        assert controller.opened.nominal_plan.cost == pytest.approx(math.tanh(2), rel=1e-3)
        x = 3
        advice = controller.step(0, {"x": x})
        while not advice.finished:
            assert advance(x, advice) == pytest.approx(x + advice.controls["u"] * 0.5)
            x = advance(x, advice)
            advice = controller.step(advice.end_time, pd.Series({"x": x}))

    assert (advice.time, advice.intervals) == (2, [])
    assert x == pytest.approx(3 / math.cosh(2), rel=1e-2)
    with pytest.raises(epimpc.Error, match="closed"):
        controller.step(3, {"x": 0})


def test_a_wrong_sample_can_be_corrected_and_a_stored_run_goes_on(regulator):
    with epimpc.Controller(regulator, store="runs", run_id="spring") as controller:
        with pytest.raises(epimpc.InputError, match=r"values\[x\]"):
            controller.step(0, {"x": np.nan})
        with pytest.raises(epimpc.InputError, match="time must be a number, not '2025-01-06'"):
            controller.step("2025-01-06", {"x": 1})
        with pytest.raises(TypeError, match="a single value is needed"):
            controller.step(0, reports={"seen": np.ones(3)})
        first = controller.step(0, {"x": 1})
    with epimpc.Controller(regulator, store="runs", run_id="spring") as controller:
        assert controller.latest.intervals == first.intervals
        assert controller.step(0.5, {"x": 1}).step == 1


@pytest.mark.parametrize("sends_reports", [False, True])
def test_the_estimator_knows_that_the_advice_was_followed(regulator, sends_reports):
    regulator["model"]["parameters"]["push"] = 0
    regulator["model"]["dynamics"]["x"] = "u + push"
    regulator["model"]["states"]["x"] = 3
    regulator["estimate"] = {"push": {"distribution": "normal", "mean": 0, "sd": 1}}
    regulator["observations"] = {"seen": {"level": "x", "noise": {"distribution": "normal", "sd": 0.01}}}
    with epimpc.Controller(regulator, policy="adaptive") as controller:
        x = 3
        advice = controller.step(0, reports={}) if sends_reports else controller.step(0, {"x": x})
        for time in (0.5, 1, 1.5):
            x = advance(x, advice) + 0.8 * 0.5
            advice = controller.step(time, reports={"seen": x}) if sends_reports else controller.step(time, {"x": x})

    assert advice.estimates[-1]["values"].push.median == pytest.approx(0.8, abs=0.05)


def test_a_level_that_stays_is_one_interval_and_its_own_average():
    times = [0, 0.1, 3.5, 6, 7]
    controls = {"tier": {"values": [0.2] * 4}, "doses": {"values": [1, 1, 3, 3]}}
    advice = epimpc.Advice(schedule={"times": times, "controls": controls})

    assert advice.intervals == [(0, 3.5, {"tier": 0.2, "doses": 1}), (3.5, 7, {"tier": 0.2, "doses": 3})]
    assert advice.controls == {"tier": 0.2, "doses": 2}


def test_a_wrong_scenario_raises_at_once():
    with pytest.raises(epimpc.InputError, match="simmr"):
        epimpc.Controller("simmr")


def test_the_command_answers_every_line_and_fails_if_it_refused_one():
    sample = json.dumps({"time": 0, "values": {"s": 0.95, "i": 0.05, "m": 0}})
    words = [sys.executable, "-m", "epimpc", "advise", "simr"]
    ended = subprocess.run(words, input=f"\n[1\n{sample}\n", capture_output=True, text=True, check=False)
    opened, refusal, policy = map(json.loads, ended.stdout.splitlines())

    assert policy["plan"]["cost"] == pytest.approx(opened["nominal_plan"]["cost"], rel=1e-3)
    assert ended.stderr == f"error: line 2 of standard input: {refusal['error']}\n"
    assert ended.returncode == 2
