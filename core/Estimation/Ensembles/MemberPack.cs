using EpiMpc.Estimation.Data;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Integration;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Integrates a few members side by side, one in each lane of a kernel. Their values lie variable after variable, and all take
/// the same steps. One thread uses it.
/// </summary>
internal sealed class MemberPack : IDifferentialSystem
{
    /// <summary>
    /// So many members fill a cache line and the widest vector, and a pack of a country's model fits the cache.
    /// </summary>
    public const int Size = 8;

    /// <summary>A wild member can be very stiff. Giving up after this is quicker than the integrator's own limit.</summary>
    private const int MostEvaluations = 50_000;

    private readonly Scenario _scenario;
    private readonly KernelRunner _rates;
    private readonly DormandPrince _integrator;
    private readonly double[] _inputs;
    private int _evaluations;

    /// <param name="equations">The model.</param>
    /// <param name="tolerance">The relative error of a step.</param>
    public MemberPack(EnsembleEquations equations, double tolerance)
    {
        _scenario = equations.Scenario;
        _rates = equations.Runner(equations.Rates);
        _inputs = new double[(_scenario.Controls.Length + 1) * Size];
        _integrator = new DormandPrince(this, equations.State.Size * Size, tolerance)
        {
            Breakpoints = equations.NewBreakpoints(),
            UsesVectors = true,
        };
    }

    /// <summary>The number of packs that so many members take.</summary>
    public static int CountFor(int members) => (members + Size - 1) / Size;

    /// <summary>The lanes of one variable.</summary>
    public static Span<double> Lanes(double[] pack, int variable) => pack.AsSpan(variable * Size, Size);

    /// <summary>Runs a kernel of the model on a pack.</summary>
    /// <param name="kernel">One that the equations have compiled.</param>
    /// <param name="values">The pack.</param>
    /// <param name="controls">The controls.</param>
    /// <param name="time">The time.</param>
    /// <param name="outputs">The results, as a pack.</param>
    /// <param name="uptakes">As for <see cref="Advance"/>.</param>
    public void Evaluate(
        KernelRunner kernel, double[] values, double[] controls, double time, double[] outputs, double[]? uptakes = null)
    {
        SetControls(controls, uptakes);
        _inputs.AsSpan(^Size).Fill(time);
        kernel.Run(_inputs, outputs, values);
    }

    /// <summary>Takes a pack from one time to another, in place, stopping wherever a control changes.</summary>
    /// <param name="values">The pack.</param>
    /// <param name="start">The first time.</param>
    /// <param name="end">The last time.</param>
    /// <param name="applied">The controls.</param>
    /// <param name="cancellation">Stops the work with an exception.</param>
    /// <param name="uptakes">As a pack, the share of each control's departure from its baseline that takes place.</param>
    /// <returns>Whether the integrator reached the end.</returns>
    public bool Advance(
        double[] values, double start, double end, AppliedHistory applied, CancellationToken cancellation,
        double[]? uptakes = null)
    {
        _integrator.Restart(start);
        values.AsSpan(0, _integrator.Values.Length).CopyTo(_integrator.Values);
        while (_integrator.Time < end)
        {
            (double[] controls, double until) = applied.From(_integrator.Time);
            SetControls(controls, uptakes);
            _evaluations = 0;
            if (_integrator.Advance(Math.Min(until, end), cancellation) != IntegrationOutcome.Done)
            {
                return false;
            }
        }

        _integrator.Values.CopyTo(values, 0);
        return true;
    }

    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _inputs.AsSpan(^Size).Fill(time);
        _rates.Run(_inputs, rates, values);
        _evaluations++;
        if (_evaluations > MostEvaluations)
        {
            rates[0] = double.NaN;
        }
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    private void SetControls(double[] controls, double[]? uptakes)
    {
        for (int j = 0; j < controls.Length; j++)
        {
            Lanes(_inputs, j).Fill(controls[j]);
            for (int slot = j * Size; uptakes is not null && slot < (j + 1) * Size; slot++)
            {
                _inputs[slot] = double.Lerp(_scenario.Controls[j].Baseline, controls[j], uptakes[slot]);
            }
        }
    }
}
