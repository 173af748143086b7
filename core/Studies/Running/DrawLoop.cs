using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Running;

/// <summary>One policy in one world: measure, ask, apply what is taken up, and again.</summary>
internal sealed class DrawLoop(World world, StressPolicy policy)
{
    /// <summary>So far, which is still worth knowing if the run breaks off.</summary>
    public int FailedSolves { get; private set; }

    public int LeastViolationSteps { get; private set; }

    /// <summary>Where to put each step, and the plan to compare it with; null if only the outcome is wanted.</summary>
    public (List<RunStep> Steps, Plan Nominal)? Log { get; init; }

    /// <returns>The plant at its final time.</returns>
    /// <exception cref="NoSolutionException">The plant's equations gave NaN or overflowed.</exception>
    public Simulator Run(Adviser advise, bool record, CancellationToken cancellation)
    {
        Simulator plant = world.Start(record);
        var senses = new Senses(world, areExact: policy is StressPolicy.None or StressPolicy.Fixed or StressPolicy.Clairvoyant);
        double end = world.Plant.Horizon!.Max;
        (Policy? advice, Schedule? applied) = (null, null);
        for (int number = 0; plant.Time < end - (applied?.Resolution ?? 0); number++)
        {
            ImmutableArray<double> state = [.. plant.State];
            Sample sample = senses.Take(number, plant.Time, state, applied, cancellation);
            advice = advise(sample, advice);
            if (advice.Status is PolicyStatus.Finished or PolicyStatus.EstimateOnly || advice.Schedule.Intervals == 0)
            {
                break;
            }

            FailedSolves += advice.Status == PolicyStatus.Fallback ? 1 : 0;
            LeastViolationSteps += advice.Status == PolicyStatus.LeastViolation ? 1 : 0;
            Schedule advised = advice.Schedule.End > end ? advice.Schedule.Between(plant.Time, end) : advice.Schedule;
            (Schedule? before, applied) = (applied, policy == StressPolicy.Clairvoyant ? advised : world.Applied(advised));
            Log?.Steps.Add(StepOf(sample, state, advice, applied, before));
            plant.Follow(applied, cancellation: cancellation);
        }

        return plant;
    }

    private RunStep StepOf(Sample sample, ImmutableArray<double> state, Policy advice, Schedule applied, Schedule? before) =>
        new(sample.Time, state, advice.Status.SnakeCase(), applied,
            Deviation.Between(Log!.Value.Nominal, state.AsSpan(), applied))
        {
            Measured = sample.Reports is null ? [.. world.Plant.StateNames.Select(name => sample.State[name])] : [],
            CostToGo = policy is StressPolicy.Mpc or StressPolicy.Adaptive or StressPolicy.Robust ? advice.Plan.Cost : double.NaN,
            Iterations = advice.Iterations,
            SolveSeconds = advice.Elapsed.TotalSeconds,
            Message = advice.Message,
            Reports = [.. sample.Reports?.Reports ?? []],
            Estimates = advice.Estimates is [.., var latest] ? Truth.Check(world.Plant, latest, state, before) : [],
            Warnings = advice.Warnings,
        };
}
