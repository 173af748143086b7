namespace EpiMpc.Control;

/// <summary>How far a policy can be trusted.</summary>
public enum PolicyStatus
{
    /// <summary>
    /// The solve failed or ran out of time, so this is the rest of the last good plan, within the supply limits.
    /// </summary>
    Fallback,

    /// <summary>The best plan from the sampled state; it meets every constraint in the model.</summary>
    Optimal,

    /// <summary>No plan meets the constraints; this one misses them by least.</summary>
    LeastViolation,

    /// <summary>The final time has come. The schedule is empty and no sample of states may follow.</summary>
    Finished,

    /// <summary>There are estimates but no advice: nothing is to be optimised, or the final time has passed.</summary>
    EstimateOnly,
}
