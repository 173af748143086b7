using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Runs;

/// <summary>A finished run of a simulated plant, beside what it is judged against.</summary>
/// <param name="Scenario">The plant.</param>
/// <param name="Policy">Who chose the controls.</param>
/// <param name="Steps">Every sample whose advice was followed.</param>
/// <param name="Outcome">What the plant did.</param>
/// <param name="Nominal">What the model predicted under its nominal plan.</param>
/// <param name="FixedPlan">What the plant does under that plan unrevised; null if that cannot be simulated.</param>
internal sealed record RunRecord(
    Scenario Scenario, PolicyKind Policy, IReadOnlyList<RunStep> Steps, Outcome Outcome, Trajectory Nominal, Outcome? FixedPlan)
{
    /// <summary>The seed of the plant's process noise; null if that has another source.</summary>
    public int? Seed { get; init; }

    /// <summary>Records a run, and tries the nominal plan on the same plant with the same process noise.</summary>
    public static RunRecord Of(
        Scenario scenario, PolicyKind policy, IReadOnlyList<RunStep> steps, Outcome outcome, Plan nominal, int seed,
        Action<string> warn, CancellationToken cancellation)
    {
        // A receding run may be longer or shorter than its nominal plan, and costs compare only over the same time.
        bool endsWhenTold = policy.IsPredictive() && scenario.Mpc.IsReceding && !scenario.Horizon!.IsFree;
        Schedule unrevised = endsWhenTold ? nominal.Schedule.Between(0, outcome.Result.FinalTime) : nominal.Schedule;
        Outcome? fixedPlan = policy == PolicyKind.Fixed ? outcome : Comparison(FollowUnrevised, warn);
        Trajectory predicted = TrajectoryFormulas.Predicted(scenario, nominal);
        return new RunRecord(scenario, policy, steps, outcome, predicted, fixedPlan) { Seed = seed };

        Outcome FollowUnrevised()
        {
            var plant = SimulatedPlant.WithoutUptake(scenario, new PlantSettings { Seed = seed });
            plant.Apply(unrevised, cancellation);
            return plant.Outcome();
        }
    }

    /// <summary>The outcome of the fixed plan. It is only a comparison, so its failure does not fail the run.</summary>
    public static Outcome? Comparison(Func<Outcome> followFixedPlan, Action<string> warn)
    {
        try
        {
            return followFixedPlan();
        }
        catch (NoSolutionException failure)
        {
            warn($"The plant cannot be simulated under the fixed plan: {failure.Message}");
            return null;
        }
    }
}
