using System.Collections.Immutable;
using System.Runtime.InteropServices;
using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis.Pareto;

/// <summary>Guesses the plan for a final time from the plans for the times next to it.</summary>
internal static class PlanInterpolation
{
    /// <summary>The same controls and states at the same fractions of another final time.</summary>
    public static Plan Stretch(Plan plan, double end) => Between(plan, plan, end);

    /// <summary>Interpolates linearly in the final time, node by node. The plans have the same number of intervals.</summary>
    public static Plan Between(Plan earlier, Plan later, double end)
    {
        double span = later.Schedule.End - earlier.Schedule.End;
        double share = span > 0 ? (end - earlier.Schedule.End) / span : 0;
        ImmutableArray<double> times = ImmutableArray.CreateRange(later.Schedule.Times, time => time / later.Schedule.End * end);
        return new Plan(new Schedule(times, All(earlier.Schedule.Controls, later.Schedule.Controls)))
        {
            States = All(earlier.States, later.States),
            Costates = All(earlier.Costates, later.Costates),
            SwitchingFunctions = All(earlier.SwitchingFunctions, later.SwitchingFunctions),
            PathMultipliers = All(earlier.PathMultipliers, later.PathMultipliers),
            TerminalMultipliers = Mix(earlier.TerminalMultipliers, later.TerminalMultipliers, share),
            Cost = double.Lerp(earlier.Cost, later.Cost, share),
            Substeps = later.Substeps,
            Bounds = earlier.Bounds,
        };

        ImmutableArray<ImmutableArray<double>> All(
            ImmutableArray<ImmutableArray<double>> from, ImmutableArray<ImmutableArray<double>> to) =>
            [.. from.Select((values, i) => Mix(values, to[i], share))];
    }

    private static ImmutableArray<double> Mix(ImmutableArray<double> from, ImmutableArray<double> to, double share)
    {
        double[] values = new double[from.Length];
        for (int k = 0; k < values.Length; k++)
        {
            values[k] = double.Lerp(from[k], to[k], share);
        }

        return ImmutableCollectionsMarshal.AsImmutableArray(values);
    }
}
