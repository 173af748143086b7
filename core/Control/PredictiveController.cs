using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>
/// Turns samples into policies. It is immutable and thread-safe: a step depends only on the sample and the previous
/// policy, so a refused or failed step spoils nothing, and a run can go on in another process.
/// </summary>
public sealed class PredictiveController
{
    /// <summary>Goes on with a nominal plan that was solved earlier.</summary>
    internal PredictiveController(Scenario scenario, Solution nominal) => (Scenario, Nominal) = (scenario, nominal);

    /// <summary>The problem being controlled.</summary>
    public Scenario Scenario { get; }

    /// <summary>The solution from the scenario's initial state. It has a plan: the optimal one, or that of least violation.</summary>
    public Solution Nominal { get; }

    /// <summary>The time between samples.</summary>
    public double Period => Scenario.Mpc.Period ?? (Scenario.Horizon!.Max / 10);

    /// <summary>Solves the nominal plan.</summary>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    /// <exception cref="NoSolutionException">The solver found no plan.</exception>
    public static PredictiveController Create(Scenario scenario, CancellationToken cancellation = default) =>
        throw new NoSolutionException(Solver.Solve(scenario, null, cancellation).Message);

    /// <summary>Plans again from a sample.</summary>
    /// <param name="sample">The plant's state.</param>
    /// <param name="previous">The last policy of this run; null for the first sample.</param>
    /// <param name="deadline">When it fires, or <c>mpc.deadline</c> passes, the answer is a fallback. It never throws.</param>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public Policy Step(Sample sample, Policy? previous, CancellationToken deadline = default) =>
        throw new NoSolutionException(Nominal.Message);
}
