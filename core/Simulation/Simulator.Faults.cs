using System.Runtime.CompilerServices;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

// A failed integration becomes an error that names the formula at fault.
internal sealed partial class Simulator
{
    private bool _seeksFault;
    private double[]? _faultyPoint;

    private void Require(IntegrationOutcome outcome, double until)
    {
        switch (outcome)
        {
            case IntegrationOutcome.NotFinite:
                throw NumericFault.At(_scenario, _model, FindFault(until), isFinal: false);
            case IntegrationOutcome.TooManySteps:
                throw new NoSolutionException($"{_scenario.Origin}: the model's rates are too fast for its horizon: "
                    + FormattableString.Invariant($"{DormandPrince.MaxSteps:N0} steps reached only t = {Time:G6}"));
        }
    }

    // Repeating the step that failed spares every other step the search.
    private double[] FindFault(double until)
    {
        _seeksFault = true;
        _faultyPoint = null;
        _integrator.Advance(until, CancellationToken.None);
        _seeksFault = false;
        return _faultyPoint ?? [.. State, .. Controls, Time];
    }

    private void NoteFault(ReadOnlySpan<double> state, ReadOnlySpan<double> rates)
    {
        if (!AllFinite(rates) && AllFinite(state))
        {
            _faultyPoint = [.. state, .. _point.AsSpan(_states)];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool AllFinite(ReadOnlySpan<double> values)
    {
        // Zero times a NaN or an infinity is NaN, so one test covers all values without a branch for each.
        double probe = 0;
        foreach (double value in values)
        {
            probe += 0 * value;
        }

        return probe == 0;
    }
}
