using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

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

/// <summary>A constraint that a plan misses.</summary>
/// <param name="Constraint">The constraint as the scenario writes it.</param>
/// <param name="Time">When it is missed by most.</param>
/// <param name="Amount">By how much, in the constraint's own units.</param>
public sealed record Shortfall(string Constraint, double Time, double Amount);

/// <summary>The controller's answer to one sample. It is also all that the controller needs to remember of the run.</summary>
public sealed class Policy
{
    internal Policy(PolicyStatus status, Schedule schedule, Plan plan) => (Status, Schedule, Plan) = (status, schedule, plan);

    /// <summary>How far the policy can be trusted.</summary>
    public PolicyStatus Status { get; }

    /// <summary>The controls from the sample's time to the time at which the next sample is due.</summary>
    public Schedule Schedule { get; }

    /// <summary>The whole plan from the sample's time on; its cost is the cost to go.</summary>
    public Plan Plan { get; }

    /// <summary>Why the status is not optimal; otherwise empty.</summary>
    public string Message { get; internal init; } = "";

    /// <summary>The constraints that the plan misses; when finished, the terminal ones that the sample misses.</summary>
    public ImmutableArray<Shortfall> Shortfalls { get; internal init; } = [];

    /// <summary>How the run differs from the nominal plan; null past that plan's end.</summary>
    public Deviation? Deviation { get; internal init; }

    /// <summary>Solver iterations spent on this sample.</summary>
    public int Iterations { get; internal init; }

    /// <summary>Wall-clock time spent on this sample.</summary>
    public TimeSpan Elapsed { get; internal init; }

    /// <summary>Oldest first; the last is of the sample's time. Empty if nothing is estimated.</summary>
    internal ImmutableArray<StateEstimate> Estimates { get; init; } = [];

    internal ImmutableArray<ReportForecast> Forecasts { get; init; } = [];

    /// <summary>For people: cautions about the estimates.</summary>
    internal ImmutableArray<string> Warnings { get; init; } = [];

    /// <summary>What the next estimate starts from. Only the controller's own policies have it.</summary>
    internal Posterior? Posterior { get; init; }

    internal static Policy WithoutAdvice(Scenario scenario, double time, ImmutableArray<double> state, string message)
    {
        Plan plan = Plan.At(scenario, time, state);
        return new Policy(PolicyStatus.EstimateOnly, plan.Schedule, plan) { Message = message };
    }

    internal Policy With(Posterior? known, TimeSpan elapsed) => new(Status, Schedule, Plan)
    {
        Message = Message,
        Shortfalls = Shortfalls,
        Deviation = Deviation,
        Iterations = Iterations,
        Elapsed = elapsed,
        Estimates = known?.Estimates ?? [],
        Forecasts = known?.Forecasts ?? [],
        Warnings = known?.Warnings ?? [],
        Posterior = known,
    };
}
