using EpiMpc.Expressions;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Ipopt;

/// <summary>Has IPOPT solve a transcribed problem. Debian's MUMPS is not thread-safe, so use one thread at a time.</summary>
internal static class IpoptPlanner
{
    /// <param name="problem">If its guess has multipliers and the settings are warm, IPOPT starts from them too.</param>
    /// <param name="settings">IPOPT's options.</param>
    /// <param name="limit">When to give up; by default, at IPOPT's own limit of iterations.</param>
    public static Outcome Solve(GridProblem problem, IpoptSettings settings, TimeSpan? limit = null)
    {
        Formulation formulation = problem.Formulation;
        InteriorPointSolver workspace = formulation.Rent(problem.Grid.Intervals);
        try
        {
            var extractor = new PlanExtractor(problem.Task.Scenario, formulation, workspace);
            problem.Prepare(workspace);
            if (problem.IsWarm)
            {
                // Preparing centred the point for EpiMpc's method; IPOPT has its own way to do that.
                double[] times = Times(problem, workspace);
                new PlanLoader(problem.Task.Scenario, formulation, workspace)
                    .Load(problem.Guess, times, problem.Task.State.AsSpan());
                if (formulation.HasFreeEnd)
                {
                    workspace.Current.Fill(workspace.Problem.Layout.StateCount - 1, times[^1] - times[0]);
                }
            }

            var program = new SparseProgram(workspace, settings.IsScaled, row => IsPlain(problem, row));
            SparsePoint point = program.Read();
            var run = new IpoptRun(
                program, point, problem.IsWarm ? settings : settings with { WarmBarrier = null }, limit ?? TimeSpan.MaxValue);
            var outcome = new Outcome(double.NaN, run.Iterations, run.Elapsed, run.InModel);
            if (!run.HasConverged)
            {
                return outcome;
            }

            program.Write(point);
            double[] initialGradient = workspace.System.InitialGradient;
            for (int i = 0; i < initialGradient.Length; i++)
            {
                initialGradient[i] = workspace.Problem.Newton[0, workspace.Problem.Layout.Gradient + i];
            }

            return outcome with
            {
                Cost = program.Cost,
                Plan = extractor.Extract(
                    Times(problem, workspace), program.Cost, problem.Grid.Substeps, problem.Task.Scenario.Controls),
            };
        }
        finally
        {
            formulation.Return(workspace);
        }
    }

    // A free final time is the last state.
    private static double[] Times(GridProblem problem, InteriorPointSolver workspace) => problem.Grid.Times(
        problem.Task.Start,
        problem.Formulation.HasFreeEnd
            ? problem.Task.Start + workspace.Current.Table[0, workspace.Problem.Layout.StateCount - 1]
            : problem.Task.LatestEnd);

    // The bounds of the controls and of a free final time, and constraints such as S <= Smax.
    private static bool IsPlain(GridProblem problem, int row)
    {
        StageLayout layout = problem.Formulation.Compiled.Layout;
        int index = row < layout.FirstMixed ? -1 : problem.Formulation.Rows[row - layout.FirstMixed].Constraint;
        Scenario scenario = problem.Task.Scenario;
        return index < 0
            || (scenario.PathConstraints.Concat(scenario.TerminalConstraints).ElementAt(index)
                is { IsMixed: false, Quantity.Root: NameExpression quantity } && scenario.StateNames.Contains(quantity.Name));
    }
}
