using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Reach;

/// <summary>Finds where in a box some constraints hold, by projecting the box's corners onto them.</summary>
internal static class Extent
{
    // Projections onto each constraint in turn converge only linearly, but the range of an axis needs few digits.
    private const int Rounds = 40;

    /// <summary>The least and the greatest value of each state; NaN where the projection fails.</summary>
    public static (double Low, double High)[] Within(ReachModel model, IEnumerable<Constraint> constraints, ReachAxis[] box)
    {
        Term[] states = model.Symbols.States;
        Term[] variables = [.. states, .. model.Symbols.Parameters];
        Interpreter[] sides = [.. constraints.SelectMany(model.Sides)
            .Select(side => new Interpreter([side, .. Differentiation.Gradient(side, states)], variables))];
        double[][] points = [.. Enumerable.Range(0, 1 << box.Length).Select(corner =>
        {
            double[] point = [.. box.Select((axis, d) => ((corner >> d) & 1) == 0 ? axis.Low : axis.High), .. model.Parameters];
            for (int step = 0; step < Rounds * sides.Length; step++)
            {
                double[] side = sides[step % sides.Length].Evaluate(point);
                double length = side[0] > 0 ? side[0] / side.Skip(1).Sum(slope => slope * slope) : 0;
                for (int d = 0; d < box.Length; d++)
                {
                    point[d] -= length * side[d + 1];
                }
            }

            return point;
        })];
        return [.. box.Select((_, d) => (points.Min(point => point[d]), points.Max(point => point[d])))];
    }
}
