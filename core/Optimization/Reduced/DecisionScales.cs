using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Reduced;

/// <summary>The two diagonals that <see cref="QuasiNewton"/> starts from, at the point that a problem last simulated.</summary>
internal static class DecisionScales
{
    // No control counts as less than this share of the mean, so one that does nothing yet cannot run away.
    private const double LeastShare = 1e-3;

    // A control moves by this share of its range to show the curvature.
    private const double Nudge = 1e-4;

    /// <summary>Each decision's length, times the mean size of its control's slope per unit of time.</summary>
    public static double[] Slopes(ReducedProblem problem, double[] gradient)
    {
        DecisionSpace space = problem.Space;
        double[] totals = new double[problem.Model.Inputs];
        double[] durations = new double[totals.Length];
        for (int i = 0; i < space.Count; i++)
        {
            totals[space[i].Input] += Math.Abs(gradient[i]);
            durations[space[i].Input] += Duration(problem, space[i]);
        }

        double least = LeastShare * (totals.Average() is > 0 and var mean ? mean : 1);
        return
        [
            .. Enumerable.Range(0, space.Count).Select(i =>
                Math.Max(totals[space[i].Input], least) * Duration(problem, space[i]) / durations[space[i].Input]),
        ];
    }

    /// <summary>The running cost's curvature in each decision. It is exact if no term of that cost has two controls.</summary>
    public static double[] Curvatures(ReducedProblem problem, double costWeight)
    {
        DecisionSpace space = problem.Space;
        double[] curvatures = new double[space.Count];
        foreach ((int b, Shooting shooting) in problem.Branches.Index())
        {
            var rates = new AdjointRunner(problem.Model.Rates, problem.Model.States, shooting.Parameters);
            rates.Weights[^1] = costWeight * problem.Tree.Weights[b];
            double[] changes = new double[problem.Model.Inputs];
            for (int k = 0; k < shooting.Intervals; k++)
            {
                if (space.ChangesAt(b, k))
                {
                    FindChanges(problem, b, k, rates, changes);
                }

                for (int j = 0; j < problem.Scenario.Controls.Length; j++)
                {
                    if (space.At(b, k, j) is not DecisionSpace.Fixed and var i && changes[j] is > 0 and < double.PositiveInfinity)
                    {
                        curvatures[i] += changes[j] / Nudge * space[i].Scale * (shooting.Times[k + 1] - shooting.Times[k]);
                    }
                }
            }
        }

        return curvatures;
    }

    private static double Duration(ReducedProblem problem, Decision decision) =>
        problem.Branches[0].Times[decision.End] - problem.Branches[0].Times[decision.First];

    // The middle of each range stands for the whole, since a power of a control may have no curvature or no end of it at zero.
    private static void FindChanges(ReducedProblem problem, int branch, int interval, AdjointRunner rates, double[] changes)
    {
        Shooting shooting = problem.Branches[branch];
        Array.Clear(changes);
        foreach (int sign in (ReadOnlySpan<int>)[-1, 1])
        {
            foreach ((int j, (double min, double max)) in problem.Scenario.ControlBounds.Index())
            {
                rates.Arguments[j] = double.Lerp(min, max, (1 + (sign * Nudge)) / 2);
            }

            rates.Differentiate(shooting.Times[interval], shooting.Path.Node(interval));
            Dense.AddScaled(changes, sign, rates.ByArguments);
        }
    }
}
