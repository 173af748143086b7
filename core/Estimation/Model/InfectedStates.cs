namespace EpiMpc.Estimation.Model;

/// <summary>Tries a model at points where some of its states are zero.</summary>
internal interface IZeroProbe
{
    /// <summary>Tells of a state whether its rate can differ from zero there.</summary>
    Predicate<int> LeavingZero(int[] zeros);

    /// <summary>Whether every observation is zero there.</summary>
    bool IsUnobserved(int[] zeros);
}

/// <summary>Finds the states that carry the infection: those that are zero in the disease-free subspace.</summary>
internal static class InfectedStates
{
    /// <summary>A smallest set of states that stay at zero together and leave nothing to observe; empty if none does.</summary>
    public static int[] Find(int[][] groups, double[] typical, IZeroProbe probe)
    {
        int[][] infected = InvariantSubset(groups, probe);
        if (!probe.IsUnobserved(StatesOf(infected)))
        {
            return [];
        }

        // Without the susceptible there are no new cases either, so the largest states are let go first.
        foreach (int[] group in infected.OrderByDescending(group => group.Sum(state => typical[state])).ToArray())
        {
            int[][] fewer = InvariantSubset([.. infected.Where(other => other != group)], probe);
            infected = probe.IsUnobserved(StatesOf(fewer)) ? fewer : infected;
        }

        return StatesOf(infected);
    }

    /// <summary>The largest subset of these groups of states that stays at zero once it is there.</summary>
    private static int[][] InvariantSubset(int[][] groups, IZeroProbe probe)
    {
        Predicate<int> leavesZero = probe.LeavingZero(StatesOf(groups));
        int[][] staying = Array.FindAll(groups, group => !Array.Exists(group, leavesZero));
        return staying.Length == groups.Length ? groups : InvariantSubset(staying, probe);
    }

    private static int[] StatesOf(int[][] groups) => [.. groups.SelectMany(group => group)];
}
