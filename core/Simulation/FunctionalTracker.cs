using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>Keeps each of a scenario's functionals up to date along a simulation, from its past value on.</summary>
internal sealed class FunctionalTracker(Scenario scenario)
{
    private readonly ImmutableArray<Functional> _functionals = scenario.Functionals;
    private readonly bool[] _isSettled = new bool[scenario.Functionals.Length];
    private bool _isProvisional;

    /// <summary>Each functional as if the present were the final time.</summary>
    public double[] Values { get; } = new double[scenario.Functionals.Length];

    /// <summary>When each <c>peak</c> or <c>at</c> took its value; NaN if that was before the start.</summary>
    public double[] Times { get; } = new double[scenario.Functionals.Length];

    /// <summary>Starts from the scenario's past. Without one, these operands stand in until an interval begins.</summary>
    public void Restart(double time, ReadOnlySpan<double> operands)
    {
        _isProvisional = scenario.Past.IsEmpty;
        Array.Fill(Times, double.NaN);
        for (int f = 0; f < Values.Length; f++)
        {
            double present = _functionals[f].Kind == FunctionalKind.Integral ? 0 : operands[f];
            Values[f] = _isProvisional ? present : scenario.Past[f];
            _isSettled[f] = !_isProvisional && _functionals[f].IsDueBy(time);
        }
    }

    public void BeginInterval()
    {
        for (int f = 0; _isProvisional && f < Values.Length; f++)
        {
            Values[f] = _functionals[f].WithoutPast;
        }

        _isProvisional = false;
    }

    /// <summary>The first time of an <c>at</c> that is still to come, or the end if that is sooner.</summary>
    public double NextTime(double end)
    {
        for (int f = 0; f < Values.Length; f++)
        {
            if (_functionals[f].Kind == FunctionalKind.At && !_isSettled[f])
            {
                end = Math.Min(end, _functionals[f].Time);
            }
        }

        return end;
    }

    /// <summary>Takes the operands at a time at which the integration has stopped.</summary>
    public void ObserveStop(double time, ReadOnlySpan<double> operands)
    {
        for (int f = 0; f < Values.Length; f++)
        {
            if (_functionals[f].Kind == FunctionalKind.At && !_isSettled[f])
            {
                Values[f] = operands[f];
                Times[f] = time;
                _isSettled[f] = _functionals[f].IsDueBy(time);
            }
        }
    }

    public void ObservePeaks(double time, ReadOnlySpan<double> operands)
    {
        for (int f = 0; f < Values.Length; f++)
        {
            if (_functionals[f].Kind == FunctionalKind.Peak && operands[f] > Values[f])
            {
                Values[f] = operands[f];
                Times[f] = time;
            }
        }
    }

    /// <summary>Takes each operand's integral over an interval.</summary>
    public void AddIntegrals(ReadOnlySpan<double> integrals)
    {
        for (int f = 0; f < Values.Length; f++)
        {
            Values[f] += _functionals[f].Kind == FunctionalKind.Integral ? integrals[f] : 0;
        }
    }
}
