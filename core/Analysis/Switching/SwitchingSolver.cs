using EpiMpc.Analysis.Arcs;

namespace EpiMpc.Analysis.Switching;

/// <summary>Newton's method on the optimality system, from the times that the grid gave.</summary>
internal static class SwitchingSolver
{
    // The Hessian takes an integration for each pair of unknowns, and a plan with more than these is chattering.
    private const int MaxUnknowns = 30;

    // Newton's method starts close to the answer, so this leaves ample room for damped steps.
    private const int MaxIterations = 40;

    // This is six doublings of the first number of Runge-Kutta steps over the horizon.
    private const int MaxDensity = 16_000;

    // The unknowns are found to this share of their sizes, and the cost is integrated to this share of itself.
    private const double Tolerance = 1e-7;

    // No step moves an unknown by more than this share of its size, since the arcs are only known to be right nearby.
    private const double MaxStep = 0.1;

    // A shorter step back to the valley's floor means that the point is on it already.
    private const double ValleyTolerance = 1e-6;

    /// <exception cref="StructureException">No stationary point was found with these arcs.</exception>
    public static OptimalitySystem Solve(SwitchingProblem problem)
    {
        double[] start = problem.Structure.Start;
        if (start.Length > MaxUnknowns)
        {
            throw new StructureException($"there are more than {MaxUnknowns} switching times and levels");
        }

        RefineUntilCostSettles(problem, start);
        OptimalitySystem system = Converge(problem, start);
        while (problem.Density <= 2 * MaxDensity)
        {
            double[] coarser = system.Unknowns;
            problem.Density *= 2;
            system = Converge(problem, coarser);
            if (Size(problem, coarser.Zip(system.Unknowns, (before, after) => after - before)) <= 2 * Tolerance)
            {
                return system;
            }
        }

        throw new StructureException("the switching times do not settle as the integration is refined");
    }

    private static void RefineUntilCostSettles(SwitchingProblem problem, double[] unknowns)
    {
        double coarser = double.NaN;
        while (problem.Density < MaxDensity)
        {
            double cost = problem.Evaluate(unknowns, 0, 0)[0][0];
            if (Math.Abs(cost - coarser) <= Tolerance * Math.Abs(cost))
            {
                return;
            }

            coarser = cost;
            problem.Density *= 2;
        }
    }

    private static OptimalitySystem Converge(SwitchingProblem problem, double[] unknowns)
    {
        // The cost is nearly flat along a curved valley in which a singular arc's ends and level make up for one another.
        // Steps with those ends held lead back to its floor, where the Hessian is that of the valley.
        Structure structure = problem.Structure;
        int[] ends =
        [
            .. structure.Ends.SelectMany((ofControl, j) => ofControl.SkipLast(1).Where(
                (_, a) => structure.Arcs[j][a..(a + 2)].Any(arc => arc.Kind == ArcKind.Singular))).Distinct(),
        ];
        bool canHold = ends.Length > 0 && ends.Length + problem.Conditions.Count <= unknowns.Length;
        for (int iteration = 0; iteration < MaxIterations; iteration++)
        {
            var system = new OptimalitySystem(problem, unknowns);
            double[]? toFloor = canHold ? system.Step(ends) : null;
            bool isOffFloor = toFloor is not null && Size(problem, toFloor) is > ValleyTolerance and < 1;
            double[] step = isOffFloor ? toFloor! : system.Step([]);
            double size = Size(problem, step);
            if (!double.IsFinite(size))
            {
                throw new StructureException("the cost does not determine the switching times");
            }

            unknowns = Advance(structure, unknowns, step, Math.Min(1, MaxStep / size));
            if (size <= Tolerance)
            {
                return new OptimalitySystem(problem, unknowns);
            }
        }

        throw new StructureException("Newton's method found no optimum with this sequence of arcs");
    }

    /// <summary>Goes no further than leaves each arc half of its length.</summary>
    private static double[] Advance(Structure structure, double[] unknowns, double[] step, double fraction)
    {
        foreach (int[] ends in structure.Ends)
        {
            for (int a = 0; a < ends.Length; a++)
            {
                double length = unknowns[ends[a]] - (a == 0 ? 0 : unknowns[ends[a - 1]]);
                double growth = step[ends[a]] - (a == 0 ? 0 : step[ends[a - 1]]);
                if (growth < 0)
                {
                    fraction = Math.Min(fraction, -length / growth / 2);
                }
            }
        }

        return [.. unknowns.Zip(step, (value, change) => value + (fraction * change))];
    }

    private static double Size(SwitchingProblem problem, IEnumerable<double> step) =>
        step.Zip(problem.Sizes, (change, size) => Math.Abs(change) / size).Aggregate(Math.Max);
}
