using System.CommandLine;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Progress;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Solving;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Reports;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Finds the optimal plan of a scenario.</summary>
internal sealed class SolveCommand : Command
{
    private const string Direct = "direct";
    private const string Sweep = "sweep";
    private const string Stochastic = "stochastic";

    // Timers count whole milliseconds, in 32 bits.
    private const double ShortestLimit = 0.001;
    private const double LongestLimit = 1e6;

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();
    private readonly Option<string?> _from = FromOption.Create();

    private readonly Option<int> _intervals = ValueOption.Number(
        "--intervals", "N", "Use this many equal intervals, instead of refining the grid until the cost settles.", 1,
        Limits.Intervals, 0);

    private readonly Option<string> _method = Choice.Option("--method", "How to solve it", [Direct, Sweep, Stochastic]);

    private readonly Option<int> _seed = ValueOption.Number(
        "--seed", "N", "The seed of the stochastic method's paths.", 0, int.MaxValue, 0);

    private readonly Option<double> _timeLimit = ValueOption.Number(
        "--time-limit", "SECONDS", "Stop after this long, and give the best plan so far.", ShortestLimit, LongestLimit, 0);

    private readonly Option<bool> _trace = new("--trace") { Description = "Print a line for each iteration on standard error." };

    public SolveCommand(string name)
        : base(name, "Find the optimal plan for a scenario's model.")
    {
        _scenario = new ScenarioOptions(this);
        _intervals.DefaultValueFactory = null;
        _timeLimit.DefaultValueFactory = null;
        Options.Add(_out);
        Options.Add(_intervals);
        Options.Add(_method);
        Options.Add(_seed);
        Options.Add(_timeLimit);
        Options.Add(_trace);
        Options.Add(_from);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private static SolveProgress? Progress(TextWriter error, bool traces) =>
        traces ? null : new SolveProgress(error, StatusLine.IsErrorTerminal, TimeProvider.System);

    private static IIterationObserver<IterationSummary> DirectObserver(SolveProgress? progress, TextWriter error) =>
        progress?.Observer<IterationSummary>(row => row.Objective) ?? SolveTrace.Direct(error);

    /// <summary>A failure has no text here, because it is reported as an error.</summary>
    private static List<string> Text(Scenario scenario, Solution solution, PathSummary? summary)
    {
        if (solution is not { IsUsable: true, Plan: { } plan })
        {
            return [];
        }

        List<string> answer = [.. Verdicts.Of(scenario, solution), Effort(solution)];
        return [.. summary?.Lines(answer) ?? answer, .. StateLines.Final(scenario, i => plan.States[i][^1])];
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

    private Solution FindPlan(ParseResult parsed, Scenario scenario, int? intervals, CancellationToken cancellation)
    {
        TextWriter error = parsed.InvocationConfiguration.Error;
        using SolveProgress? progress = Progress(error, parsed.GetValue(_trace));
        try
        {
            if (parsed.GetRequiredValue(_method) == Sweep)
            {
                IIterationObserver<SweepSummary> sweeps =
                    progress?.Observer<SweepSummary>(row => row.Cost) ?? SolveTrace.Sweep(error);
                return SweepSolver.Solve(scenario, intervals, sweeps, cancellation);
            }

            IIterationObserver<IterationSummary> observer = DirectObserver(progress, error);
            return parsed.GetValue(_timeLimit) is > 0 and double seconds
                ? TimeLimit.Solve(scenario, intervals, TimeSpan.FromSeconds(seconds), observer, cancellation)
                : Solver.SolveObserved(scenario, intervals, observer, cancellation);
        }
        catch (NoSolutionException failure)
        {
            return new Solution(SolveStatus.NotConverged) { Message = failure.Message };
        }
    }

    private StochasticSolution FindPolicy(
        ParseResult parsed, Scenario scenario, int seed, int? intervals, CancellationToken cancellation)
    {
        TextWriter error = parsed.InvocationConfiguration.Error;
        using SolveProgress? progress = Progress(error, parsed.GetValue(_trace));
        var observers = new StochasticObservers(
            DirectObserver(progress, error),
            progress?.Observer<PolicyIterationSummary>(row => row.MeanCost) ?? SolveTrace.Policy(error));
        return StochasticSolver.Solve(scenario, seed, intervals, null, observers, cancellation);
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = FromOption.Apply(parsed, _from, _scenario.Load(parsed));
        string method = parsed.GetRequiredValue(_method);
        if (method != Stochastic && parsed.IsGiven(_seed))
        {
            throw new CommandException($"--seed needs --method stochastic: the {method} method draws nothing");
        }

        if (method != Direct && parsed.GetValue(_timeLimit) > 0)
        {
            throw new CommandException($"--time-limit needs --method direct: the {method} method has no answer until it ends");
        }

        int? intervals = parsed.GetValue(_intervals) is > 0 and int count ? count : null;
        int? seed = method == Stochastic ? parsed.GetValue(_seed) : null;
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out)) { Seed = seed };
        if (seed is not null)
        {
            return Present(presenter, scenario, FindPolicy(parsed, scenario, seed.Value, intervals, cancellation));
        }

        presenter.WarnOfIgnoredNoise(": this result is for the model without it, unlike that of --method stochastic");
        Solution solution = FindPlan(parsed, scenario, intervals, cancellation);
        var summary = PathSummary.Of(scenario, solution, cancellation);
        presenter.Present(
            () => Text(scenario, solution, summary),
            json =>
            {
                json.WriteString("method", method);
                json.Write(scenario, solution);
                json.WriteSummary(scenario, summary);
            },
            () => CommandReports.Of(scenario, solution).With(summary));
        return solution.IsUsable ? ExitCode.Done : throw new NoSolutionException(solution.Message);
    }
}
