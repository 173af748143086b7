using EpiMpc.Analysis.Arcs;

namespace EpiMpc.Analysis.Switching;

/// <summary>Newton's method on the optimality system, from the times that the grid gave.</summary>
internal static class SwitchingSolver
{
    private const int MostUnknowns = 30, MostIterations = 40, MostDensity = 16_000;

    /// <summary>In units of the unknowns' sizes.</summary>
    private const double Tolerance = 1e-7;

    /// <exception cref="StructureException">No stationary point was found with these arcs.</exception>
    public static OptimalitySystem Solve(SwitchingProblem problem)
    {
        double[] start = problem.Structure.Start;
        if (start.Length > MostUnknowns)
        {
            throw new StructureException($"there are more than {MostUnknowns} switching times and levels");
        }

        for (double cost = double.NaN; problem.Density < MostDensity; problem.Density *= 2)
        {
            (double coarser, cost) = (cost, problem.Evaluate(start, 0, 0)[0][0]);
            if (Math.Abs(cost - coarser) <= 1e-7 * Math.Abs(cost))
            {
                break;
            }
        }

        for (OptimalitySystem system = Converge(problem, start); problem.Density <= 2 * MostDensity;)
        {
            problem.Density *= 2;
            (double[] coarser, system) = (system.Unknowns, Converge(problem, system.Unknowns));
            if (Size(problem, coarser.Zip(system.Unknowns, (before, after) => after - before)) <= 2 * Tolerance)
            {
                return system;
            }
        }

        throw new StructureException("the switching times do not settle as the integration is refined");
    }

    private static OptimalitySystem Converge(SwitchingProblem problem, double[] unknowns)
    {
        // The cost is nearly flat along a curved valley in which a singular arc's ends and level make up for one another.
        // Steps with those ends held lead back to its floor, where the Hessian is that of the valley.
        Structure structure = problem.Structure;
        int[] ends =
        [
            .. structure.Ends.SelectMany((own, j) => own.SkipLast(1).Where(
                (_, a) => structure.Arcs[j][a..(a + 2)].Any(arc => arc.Kind == ArcKind.Singular))).Distinct(),
        ];
        bool canHold = ends.Length > 0 && ends.Length + problem.Conditions.Count <= unknowns.Length;
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            var system = new OptimalitySystem(problem, unknowns);
            double[] step =
                canHold && system.Step(ends) is var back && Size(problem, back) is > 1e-6 and < 1 ? back : system.Step([]);
            double size = Size(problem, step);
            if (!double.IsFinite(size))
            {
                throw new StructureException("the cost does not determine the switching times");
            }

            unknowns = Advance(structure, unknowns, step, Math.Min(1, 0.1 / size));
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
                fraction = growth < 0 ? Math.Min(fraction, -length / growth / 2) : fraction;
            }
        }

        return [.. unknowns.Zip(step, (value, change) => value + (fraction * change))];
    }

    private static double Size(SwitchingProblem problem, IEnumerable<double> step) =>
        step.Zip(problem.Sizes, (change, size) => Math.Abs(change) / size).Aggregate(Math.Max);
}
