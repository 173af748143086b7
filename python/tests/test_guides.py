"""The guides' code, exactly as they show it."""

import re
import subprocess
from pathlib import Path

import pytest

GUIDES = Path(__file__).resolve().parents[2] / "docs/guides"


def code_of(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```$", (GUIDES / page).read_text("utf-8"), re.MULTILINE | re.DOTALL))


def test_the_python_guide(capsys):
    exec(code_of("python.md", "python"), {})

    printed = capsys.readouterr().out
    assert printed.startswith("Advice for 2025-01-27")
    assert re.search(r"\n +close +[\d.]+ +[\d.]+\n", printed)
    assert re.search(r"\n +fixed( +[\d.]+){4}\n", printed)
    assert printed.endswith("\n10.0 infected\n")
    assert Path("results/report.html").exists()


# These try what the guide says in words.
R_CHECKS = r"""
decay <- list(model = list(parameters = list(k = 1), states = list(x = 1.23456789), dynamics = list(x = "-k*x")), horizon = 1)
result <- epimpc("simulate", decay, set = list(k = -2), individuals = FALSE, out = "it's $(here) \u00e9")
stopifnot(abs(tail(result$tables$trajectory$x, 1) - 1.23456789 * exp(2)) < 1e-5, file.exists(result$report))
stopifnot(grepl("unknown option '--time-limits'", tryCatch(epimpc("solve", "simr", time_limits = 1), error = conditionMessage)))
cases$note <- c("1", "three", rep("1", 12))
stopifnot(grepl("error: frame:3: 'three' is not", tryCatch(epimpc("read", cases, value = "note"), error = conditionMessage)))
cases$note <- NULL
stopifnot(epimpc("read", cases)$points$value == cases$cases)
for (time in c(0, 2)) {
  sample <- jsonlite::toJSON(list(time = time, values = list(s = 0.95, i = 0.05, m = 0)), auto_unbox = TRUE, digits = NA)
  lines <- system2("epimpc", c("advise", "simr", "--data", "runs", "--run-id", "r"), input = sample, stdout = TRUE)
}
stopifnot(jsonlite::fromJSON(lines[2])$step == 1)
"""


def test_the_r_guide(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    Path("guide.R").write_text(code_of("r.md", "r") + R_CHECKS, "utf-8")
    ended = subprocess.run(["Rscript", "guide.R"], capture_output=True, text=True, check=False)

    if ended.returncode != 0:
        pytest.fail(ended.stderr)
    assert "Advice for 2025-01-20" in ended.stdout
    assert re.search(r"close +[\d.]+\n", ended.stdout)
