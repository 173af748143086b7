using static System.FormattableString;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Says for a trace what sets one run of the interior-point method apart from the others of a solve.</summary>
internal static class AttemptDescription
{
    public static string Of(bool isSmoothed, Plan guess, Grid grid, GridOptions options)
    {
        string kind = grid.Substeps.AreImplicit ? "implicit " : "";
        string plural = grid.Substeps.Count > 1 ? "s" : "";
        string substeps = grid.Substeps != 1 ? Invariant($" of {grid.Substeps.Count} {kind}step{plural}") : "";
        List<string> parts =
        [
            Invariant($"interior-point method on {grid.Intervals} intervals{substeps}"),
            guess.Costates.IsEmpty ? "cold start" : "warm start",
            Invariant($"tolerance {options.Tolerance:0e0}"),
        ];
        if (options.Softness != Softness.None)
        {
            string which = options.Softness == Softness.All ? "all" : "state";
            parts.Add(Invariant($"{which} constraints soft at a penalty of {options.Penalty:0e0}"));
        }

        if (options.Relaxation > 0)
        {
            parts.Add(Invariant($"constraints relaxed by {options.Relaxation:0e0}"));
        }

        if (grid.BackOffs is not null)
        {
            parts.Add("constraints tightened");
        }

        if (isSmoothed)
        {
            parts.Add(Invariant($"kinks smoothed over {options.Smoothing:0.#e0}"));
        }

        if (options.IsCautious)
        {
            parts.Add("states simulated at each step");
        }

        return string.Join(", ", parts);
    }
}
