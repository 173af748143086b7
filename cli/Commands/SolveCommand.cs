using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Reports;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Finds the optimal plan of a scenario.</summary>
internal sealed class SolveCommand : Command
{
    private static readonly Dictionary<string, Method> Methods = new()
    {
        ["direct"] = Solver.Solve,
        ["sweep"] = SweepSolver.Solve,
    };

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();

    private readonly Option<int> _intervals = ValueOption.Number(
        "--intervals", "N", "Use this many equal intervals, instead of refining the grid until the cost settles.", 1,
        Limits.Intervals, 0);

    private readonly Option<string> _method = Choice.Option("--method", "How to solve it", [.. Methods.Keys]);

    public SolveCommand(string name)
        : base(name, "Find the optimal plan for a scenario's model.")
    {
        _scenario = new ScenarioOptions(this);
        _intervals.DefaultValueFactory = null;
        Options.Add(_out);
        Options.Add(_intervals);
        Options.Add(_method);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private delegate Solution Method(Scenario scenario, int? intervals, CancellationToken cancellation);

    /// <summary>A failure has no text here, because it is reported as an error.</summary>
    private static List<string> Text(Scenario scenario, Solution solution)
    {
        if (solution is not { Status: SolveStatus.Optimal, Plan: { } plan })
        {
            return [];
        }

        string iterations = Wording.Count(solution.Iterations, "iteration");
        return
        [
            .. Verdicts.Of(scenario, solution),
            $"Solved in {iterations} and {Wording.Number(solution.Elapsed.TotalSeconds, 2)} s.",
            .. StateLines.Final(scenario, i => plan.States[i][^1]),
        ];
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out));
        string method = parsed.GetRequiredValue(_method);
        Solution solution;
        try
        {
            solution = Methods[method](scenario, parsed.GetValue(_intervals) is > 0 and int count ? count : null, cancellation);
        }
        catch (NoSolutionException failure)
        {
            solution = new Solution(SolveStatus.NotConverged) { Message = failure.Message };
        }

        presenter.Present(
            () => Text(scenario, solution),
            json =>
            {
                json.WriteString("method", method);
                json.Write(scenario, solution);
            },
            () => CommandReports.Of(scenario, solution));
        return solution.Status == SolveStatus.Optimal ? ExitCode.Done : throw new NoSolutionException(solution.Message);
    }
}
