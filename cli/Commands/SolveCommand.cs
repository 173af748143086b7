using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Reports;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Finds the optimal plan of a scenario.</summary>
internal sealed class SolveCommand : Command
{
    private const string Direct = "direct";
    private const string Sweep = "sweep";
    private const string Stochastic = "stochastic";

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();

    private readonly Option<int> _intervals = ValueOption.Number(
        "--intervals", "N", "Use this many equal intervals, instead of refining the grid until the cost settles.", 1,
        Limits.Intervals, 0);

    private readonly Option<string> _method = Choice.Option("--method", "How to solve it", [Direct, Sweep, Stochastic]);

    private readonly Option<int> _seed = ValueOption.Number(
        "--seed", "N", "The seed of the stochastic method's paths.", 0, int.MaxValue, 0);

    private readonly Option<bool> _trace = new("--trace") { Description = "Print a line for each iteration on standard error." };

    public SolveCommand(string name)
        : base(name, "Find the optimal plan for a scenario's model.")
    {
        _scenario = new ScenarioOptions(this);
        _intervals.DefaultValueFactory = null;
        Options.Add(_out);
        Options.Add(_intervals);
        Options.Add(_method);
        Options.Add(_seed);
        Options.Add(_trace);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private static Solution FindPlan(
        Scenario scenario, string method, int? intervals, TextWriter? trace, CancellationToken cancellation)
    {
        try
        {
            return method == Sweep
                ? SweepSolver.Solve(scenario, intervals, SolveTrace.Sweep(trace), cancellation)
                : Solver.SolveObserved(scenario, intervals, SolveTrace.Direct(trace), cancellation);
        }
        catch (NoSolutionException failure)
        {
            return new Solution(SolveStatus.NotConverged) { Message = failure.Message };
        }
    }

    /// <summary>A failure has no text here, because it is reported as an error.</summary>
    private static List<string> Text(Scenario scenario, Solution solution)
    {
        if (solution is not { Status: SolveStatus.Optimal, Plan: { } plan })
        {
            return [];
        }

        return [.. Verdicts.Of(scenario, solution), Effort(solution), .. StateLines.Final(scenario, i => plan.States[i][^1])];
    }

    private static string Effort(Solution solution) =>
        $"Solved in {Wording.Count(solution.Iterations, "iteration")} and {Wording.Number(solution.Elapsed.TotalSeconds, 2)} s.";

    private static int Present(Presenter presenter, Scenario scenario, StochasticSolution solution)
    {
        presenter.Present(
            () => solution.Feedback is null ? [] : [.. FeedbackReport.Verdict(scenario, solution), Effort(solution.Mean)],
            json =>
            {
                json.WriteString("method", Stochastic);
                json.Write(scenario, solution);
            },
            () => FeedbackReport.Of(scenario, solution));
        return solution.Feedback is null ? throw new NoSolutionException(solution.Mean.Message) : ExitCode.Done;
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        string method = parsed.GetRequiredValue(_method);
        if (method != Stochastic && parsed.GetResult(_seed) is { Implicit: false })
        {
            throw new CommandException($"--seed needs --method stochastic: the {method} method draws nothing");
        }

        int? intervals = parsed.GetValue(_intervals) is > 0 and int count ? count : null;
        int? seed = method == Stochastic ? parsed.GetValue(_seed) : null;
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out)) { Seed = seed };
        TextWriter? trace = parsed.GetValue(_trace) ? parsed.InvocationConfiguration.Error : null;
        if (seed is not null)
        {
            var observers = new StochasticObservers(SolveTrace.Direct(trace), SolveTrace.Policy(trace));
            StochasticSolution policy = StochasticSolver.Solve(scenario, seed.Value, intervals, null, observers, cancellation);
            return Present(presenter, scenario, policy);
        }

        presenter.WarnOfIgnoredNoise(": this result is for the model without it, unlike that of --method stochastic");
        Solution solution = FindPlan(scenario, method, intervals, trace, cancellation);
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
