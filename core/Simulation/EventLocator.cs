using System.Runtime.InteropServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>Finds the moments of an integrator's step at which one of the <see cref="EventFunctions"/> is zero.</summary>
/// <param name="runner">Computes the event functions.</param>
/// <param name="count">How many there are.</param>
/// <param name="point">What the runner reads.</param>
/// <param name="moveTo">Puts that point at a fraction of the step.</param>
internal sealed class EventLocator(KernelRunner runner, int count, double[] point, Action<double> moveTo)
{
    // This places a zero to 1e-12 of the step, which is finer than the states are known.
    private const int Bisections = 38;

    private readonly double[] _before = new double[count];
    private readonly double[] _after = new double[count];
    private readonly double[] _between = new double[count];
    private readonly List<double> _fractions = [];

    /// <summary>The zeros, and the moments halfway between them, where a pulse with two edges is deepest.</summary>
    /// <param name="parts">The step is cut into so many, in each of which a function is taken to be monotone.</param>
    public ReadOnlySpan<double> Fractions(int parts)
    {
        _fractions.Clear();
        Evaluate(0, _after);
        for (int part = 1; part <= parts; part++)
        {
            _after.CopyTo(_before, 0);
            Evaluate((double)part / parts, _after);
            for (int function = 0; function < count; function++)
            {
                if (_before[function] * _after[function] < 0)
                {
                    _fractions.Add(Bisect(function, (part - 1.0) / parts, (double)part / parts));
                }
            }
        }

        _fractions.Sort();
        for (int zero = _fractions.Count - 1; zero > 0; zero--)
        {
            _fractions.Add((_fractions[zero - 1] + _fractions[zero]) / 2);
        }

        return CollectionsMarshal.AsSpan(_fractions);
    }

    private double Bisect(int function, double from, double to)
    {
        for (int bisection = 0; bisection < Bisections; bisection++)
        {
            double middle = (from + to) / 2;
            Evaluate(middle, _between);
            if (_between[function] * _before[function] > 0)
            {
                from = middle;
            }
            else
            {
                to = middle;
            }
        }

        return to;
    }

    private void Evaluate(double fraction, double[] values)
    {
        moveTo(fraction);
        runner.Run(point, values);
    }
}
