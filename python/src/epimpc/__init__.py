"""Model predictive control of epidemics: from a model and measurements to the next policy.

Each function runs the `epimpc` command of its name, which this package carries, and returns a `Result`:

    result = epimpc.feed("outbreak", cases, risk=0.05, what_if={"close": {"distancing": 0.5}})
    print(result)       # the answer in words; a notebook shows the whole report
    result.advice       # a pandas frame

A scenario is a built-in name, the path of a YAML file, or a dict with that file's keys. In a shell, `epimpc scenarios` lists
the built-in ones, and `epimpc scenarios NAME` copies out a commented file. In a dict, a table is a path or a frame:

    "N[region]": {"file": people, "value": "population"}    # a long table
    "beds[region]": beds                                    # a Series, matched by its index
    "mixing[region, region']": mixing                       # a matrix, as a frame or an array

Data is a path, an address, a frame or a Series. An index counts as a column, unless it only numbers the rows. `read` shows how
it is understood. A week's date may be its first day or its last; periods, as from `to_period()`, leave no doubt.

Keyword arguments are the command's options, which `epimpc COMMAND --help` lists:

    time_limit=30                   --time-limit 30
    individuals=True                --individuals
    set={"beta": 0.4, "N": 1e6}     --set beta=0.4 --set N=1000000
    set={"beta": {"old": 0.3}}      --set beta[old]=0.3
    exclude=[day, "2020-12-25"]     --exclude 2020-12-24 --exclude 2020-12-25
    table=frame                     --table FILE
    from_=result                    --from posterior.json, of an earlier feed
    out="results"                   keeps the files in that folder, where an interrupted stress test can go on
    progress=False                  keeps standard error quiet; a function is given each line

With `Controller`, a simulator of your own is the plant.
"""

import pkgutil

from epimpc._commands import analyze, feed, forecast, pareto, read, run, simulate, solve, stress
from epimpc._controller import Advice, Controller
from epimpc._errors import Caution, Error, InputError, NoSolutionError
from epimpc._result import Result

# The gRPC stubs that users generate are `epimpc.v1`, in a folder of their own, which this package would otherwise hide.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "Advice",
    "Caution",
    "Controller",
    "Error",
    "InputError",
    "NoSolutionError",
    "Result",
    "analyze",
    "feed",
    "forecast",
    "pareto",
    "read",
    "run",
    "simulate",
    "solve",
    "stress",
]
