namespace EpiMpc.Optimization.Reduced;

/// <summary>The two diagonals that <see cref="QuasiNewton"/> starts from, at the point that a problem last simulated.</summary>
internal static class DecisionScales
{
    // No control counts as less than this share of the mean, so one that does nothing yet cannot run away.
    private const double LeastShare = 1e-3;

    // The curvature is a central difference of slopes, over this share of a control's range.
    private const double DifferenceStep = 1e-4;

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

        double mean = totals.Average();
        double least = LeastShare * (mean > 0 ? mean : 1);
        return
        [
            .. Enumerable.Range(0, space.Count).Select(i =>
                Math.Max(totals[space[i].Input], least) * Duration(problem, space[i]) / durations[space[i].Input]),
        ];
    }

    /// <summary>What the controls do to the running cost directly.</summary>
    /// <returns>
    /// Its curvature in each decision, which is exact if no term has two controls, and roughly what full effort would cost.
    /// </returns>
    public static (double[] Curvatures, double FullEffort) OfRunningCost(ReducedProblem problem)
    {
        DecisionSpace space = problem.Space;
        double[] curvatures = new double[space.Count];
        double fullEffort = 0;
        foreach ((int b, Shooting shooting) in problem.Branches.Index())
        {
            var rates = new AdjointRunner(problem.Model.Rates, problem.Model.States, shooting.Parameters);
            rates.Weights[^1] = problem.Tree.Weights[b];
            double[] below = [];
            double[] above = [];
            for (int k = 0; k < shooting.Intervals; k++)
            {
                if (space.ChangesAt(b, k))
                {
                    below = SlopesAt(problem, shooting, k, rates, (1 - DifferenceStep) / 2);
                    above = SlopesAt(problem, shooting, k, rates, (1 + DifferenceStep) / 2);
                }

                for (int j = 0; j < problem.Scenario.Controls.Length; j++)
                {
                    if (space.At(b, k, j) is not DecisionSpace.Fixed and var i && double.IsFinite(above[j] - below[j]))
                    {
                        double extent = space[i].Scale * (shooting.Times[k + 1] - shooting.Times[k]);
                        curvatures[i] += Math.Max(0, above[j] - below[j]) / DifferenceStep * extent;
                        fullEffort += Math.Abs(above[j]) * extent;
                    }
                }
            }
        }

        return (curvatures, fullEffort);
    }

    private static double Duration(ReducedProblem problem, Decision decision) =>
        problem.Branches[0].Times[decision.End] - problem.Branches[0].Times[decision.First];

    // The middle of each range stands for the whole, since a power of a control may have zero or infinite curvature at 0.
    private static double[] SlopesAt(ReducedProblem problem, Shooting shooting, int node, AdjointRunner rates, double effort)
    {
        for (int j = 0; j < problem.Scenario.Controls.Length; j++)
        {
            rates.Arguments[j] = double.Lerp(problem.Scenario.Controls[j].Min, problem.Scenario.Controls[j].Max, effort);
        }

        rates.Differentiate(shooting.Times[node], shooting.Path.Node(node));
        return [.. rates.ByArguments];
    }
}
