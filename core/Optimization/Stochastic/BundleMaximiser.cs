using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>Climbs the Hamiltonian within the controls' bounds in every lane, by Newton's method inside a bracket.</summary>
internal sealed class BundleMaximiser(StochasticModel model, KernelRunner derivatives, double[] point)
{
    // Coupled controls take rounds of coordinate ascent, which converges only linearly.
    private const int MaxRounds = 50;

    // This many bisections exhaust the digits of a double.
    private const int MaxSteps = 60;

    // The Hamiltonian is flat at its maximum, so this relative precision in a control gives its value almost exactly.
    private const double Precision = 1e-7;

    private readonly double[] _values = new double[((2 * model.Controls) + 1) * Width];
    private readonly double[] _low = new double[model.Controls * Width];
    private readonly double[] _high = new double[model.Controls * Width];

    /// <inheritdoc cref="StochasticModel.ByControls"/>
    public ReadOnlySpan<double> Evaluate()
    {
        derivatives.Run(point, _values);
        return _values;
    }

    public void Maximise()
    {
        if (!model.AreControlsCoupled)
        {
            Climb(0, model.Controls);
            return;
        }

        bool hasMoved = true;
        for (int round = 0; hasMoved && round < MaxRounds; round++)
        {
            hasMoved = false;
            for (int j = 0; j < model.Controls; j++)
            {
                hasMoved |= Climb(j, j + 1);
            }
        }
    }

    private bool Climb(int first, int end)
    {
        Array.Fill(_low, double.NegativeInfinity);
        Array.Fill(_high, double.PositiveInfinity);
        int steps = 0;
        for (; steps < MaxSteps; steps++)
        {
            Evaluate();
            bool hasMoved = false;
            for (int j = first; j < end; j++)
            {
                hasMoved |= Move(j);
            }

            if (!hasMoved)
            {
                break;
            }
        }

        return steps > 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Move(int control)
    {
        ControlVariable bounds = model.Scenario.Controls[control];
        double min = bounds.Min;
        double max = bounds.Max;
        int states = model.States * Width;
        int curvatures = _low.Length;
        bool hasMoved = false;
        for (int at = control * Width; at < (control + 1) * Width; at++)
        {
            double value = point[states + at];
            double slope = _values[at];
            double curvature = _values[curvatures + at];

            // A slope that is undefined, as that of u*log(u) is at 0, sends the search away from the nearer bound.
            bool rises = double.IsNaN(slope) ? value - min < max - value : slope > 0;
            double uphillBound = rises ? max : min;
            double next = curvature < 0 && double.IsFinite(curvature + slope)
                ? double.MinNative(double.MaxNative(value - (slope / curvature), min), max)
                : uphillBound;
            if (slope != 0 && Math.Abs(next - value) > Precision * (Math.Abs(value) + (Precision * (max - min))))
            {
                (rises ? _low : _high)[at] = value;
                point[states + at] = next <= _low[at] || next >= _high[at] ? 0.5 * (_low[at] + _high[at]) : next;
                hasMoved = true;
            }
        }

        return hasMoved;
    }
}
