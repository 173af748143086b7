using EpiMpc.Expressions;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Reach;

/// <summary>Where constant controls take one starting state. It shows how large a grid has to be.</summary>
internal sealed class Survey : IDifferentialSystem
{
    // The survey only sizes a grid, so a rough integration that is sampled at this many times is enough.
    private const int Samples = 200;
    private const double Tolerance = 1e-5;

    // The times grow as this power, so they are densest early, in case the horizon is far longer than the answer.
    private const double SamplingPower = 3;

    // Each control is tried at its ends and its middle. With more controls than this, only the ends are tried.
    private const int MaxControlsWithMiddle = 3;

    // Switching between the controls takes longer than meeting each condition of the target on its own.
    private const double DurationFactor = 2;

    private readonly Interpreter _rates;
    private readonly double[] _inputs;
    private readonly List<(double Time, double[] State)> _seen = [];

    public Survey(ReachModel model, double[] start, CancellationToken cancellation)
    {
        SymbolicModel symbols = model.Symbols;
        Term[] variables = [.. symbols.States, .. symbols.Controls, .. symbols.Parameters];
        Term[] sides = [.. model.Scenario.TerminalConstraints.SelectMany(model.Sides)];
        var target = new Interpreter(sides, variables);
        _rates = new Interpreter(model.Rates, variables);
        _inputs = [.. start, .. new double[symbols.Controls.Length], .. model.Parameters];
        Start = start;
        Arrival = start;

        double[] firstMet = [.. sides.Select(_ => model.Horizon)];
        double soonest = double.PositiveInfinity;
        var integrator = new DormandPrince(this, start.Length, Tolerance);
        foreach (double[] controls in model.Choices(symbols.Controls.Length > MaxControlsWithMiddle ? 2 : 3))
        {
            controls.CopyTo(_inputs, start.Length);
            integrator.Restart(0);
            start.CopyTo(integrator.Values, 0);
            for (int sample = 0; sample <= Samples; sample++)
            {
                double time = model.Horizon * Math.Pow((double)sample / Samples, SamplingPower);
                if (sample > 0 && integrator.Advance(time, cancellation) != IntegrationOutcome.Done)
                {
                    break;
                }

                _seen.Add((time, [.. integrator.Values]));
                integrator.Values.CopyTo(_inputs, 0);
                double[] excess = target.Evaluate(_inputs);
                firstMet = [.. firstMet.Select((first, k) => excess[k] <= 0 ? Math.Min(first, time) : first)];
                if (excess.All(side => side <= 0))
                {
                    if (time < soonest)
                    {
                        soonest = time;
                        Arrival = _seen[^1].State;
                    }

                    break;
                }
            }
        }

        Duration = double.IsFinite(soonest) ? soonest : Math.Min(DurationFactor * firstMet.Max(), model.Horizon);
    }

    public double[] Start { get; }

    /// <summary>Where the quickest constant control enters the target; the start if none does.</summary>
    public double[] Arrival { get; }

    /// <summary>A generous guess at the minimum time.</summary>
    public double Duration { get; }

    public IEnumerable<double[]> StatesUntil(double time) =>
        _seen.Where(sample => sample.Time <= time).Select(sample => sample.State);

    public void Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        values.CopyTo(_inputs);
        _rates.Evaluate(_inputs).CopyTo(rates);
    }

    public void StepTaken(double start, double end)
    {
        // The samples show enough.
    }
}
