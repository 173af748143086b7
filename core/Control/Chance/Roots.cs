namespace EpiMpc.Control.Chance;

/// <summary>Finds a root of a function that is costly, and whose values at both ends of a bracket are known already.</summary>
internal static class Roots
{
    /// <summary>False position, which halves the value at an end that stays (Dowell and Jarratt, BIT 11, 1971).</summary>
    /// <returns>The last estimate, at which the function has not been called.</returns>
    public static double Illinois(
        Func<double, double> function, (double At, double Value) older, (double At, double Value) newer, double tolerance,
        int mostCalls)
    {
        for (int calls = 0; ; calls++)
        {
            double share = newer.Value == 0 ? 0 : newer.Value / (newer.Value - older.Value);
            double next = double.Lerp(newer.At, older.At, share);
            if (calls == mostCalls || (calls > 0 && Math.Abs(next - newer.At) < tolerance))
            {
                return next;
            }

            double value = function(next);
            older = value * newer.Value < 0 ? newer : older with { Value = older.Value / 2 };
            newer = (next, value);
        }
    }
}
