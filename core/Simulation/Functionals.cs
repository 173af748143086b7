using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>Counts what has already happened into a run's <c>peak</c>, <c>integral</c> and <c>at</c>.</summary>
internal static class Functionals
{
    // The path between two samples is known no better than the model, so more accuracy than this would be wasted.
    private const double Tolerance = 1e-9;

    /// <summary>
    /// The scenario's past, carried on from one sample to the next. The path between them is the model's. Where that misses
    /// the later sample, each operand's residual is taken to have grown evenly over the time between.
    /// </summary>
    /// <param name="scenario">The model, with its past up to the earlier sample.</param>
    /// <param name="fromState">The state at the start of the schedule.</param>
    /// <param name="applied">The controls between the samples.</param>
    /// <param name="toState">The state at the end of the schedule.</param>
    /// <returns>What <see cref="Scenario.WithPast"/> takes: finite numbers, or none if no time has passed yet.</returns>
    /// <exception cref="NoSolutionException">The model overflows or is not a number on the way.</exception>
    public static ImmutableArray<double> Advance(
        Scenario scenario, ImmutableArray<double> fromState, Schedule applied, ImmutableArray<double> toState)
    {
        if (scenario.Functionals.IsEmpty || applied.Intervals == 0)
        {
            return scenario.Past;
        }

        var simulator = new Simulator(scenario, SimulationModel.Of(scenario), Tolerance);
        simulator.Restart(applied.Start, fromState.AsSpan());
        simulator.Follow(applied);
        double[] predicted = [.. simulator.OperandsAt(simulator.State)];
        ReadOnlySpan<double> sampled = simulator.OperandsAt(toState.AsSpan());
        FunctionalTracker tracker = simulator.Functionals!;
        double duration = applied.End - applied.Start;
        double[] past = new double[predicted.Length];
        for (int f = 0; f < past.Length; f++)
        {
            Functional functional = scenario.Functionals[f];
            double residual = sampled[f] - predicted[f];
            double share = double.IsNaN(tracker.Times[f]) ? 0 : (tracker.Times[f] - applied.Start) / duration;
            double corrected = tracker.Values[f] + (share * residual);
            double earlier = scenario.Past.IsEmpty ? functional.WithoutPast : scenario.Past[f];
            past[f] = functional.Kind switch
            {
                FunctionalKind.Integral => tracker.Values[f] + (residual * duration / 2),
                FunctionalKind.Peak => Math.Max(Math.Max(earlier, sampled[f]), corrected),
                _ => corrected,
            };
            if (!double.IsFinite(past[f]))
            {
                throw new NoSolutionException(FormattableString.Invariant(
                    $"{scenario.Origin}:{functional.Operand.Line}: {functional.Name} is not finite at t = {applied.End:G6}"));
            }
        }

        return [.. past];
    }
}
