using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Simulation;

/// <summary>
/// Adds <c>model.noise</c> to an integration by Strang splitting: the integrator follows the rates, and the noise of each
/// cell of the Brownian path acts at its middle. With no noise the result is the integrator's own.
/// </summary>
internal sealed class ProcessNoise
{
    private static readonly FormulaKernels Kernels = new(Terms);
    private readonly Scenario _scenario;
    private readonly BrownianPath _path;
    private readonly KernelRunner _runner;
    private readonly double[] _controlsAndTime, _terms, _before;
    private long _cell;

    private ProcessNoise(
        Scenario scenario, BrownianPath path, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls)
    {
        (_scenario, _path) = (scenario, path);
        _runner = Kernels.Bind(scenario, parameters, controls);
        _controlsAndTime = new double[scenario.Controls.Length + 1];
        (_terms, _before) = (new double[3 * scenario.States.Length], new double[scenario.States.Length]);
    }

    /// <summary>Null without a path, or if the scenario has no noise.</summary>
    public static ProcessNoise? Of(
        Scenario scenario, BrownianPath? path, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls) =>
        path is { } given && scenario.HasNoise() ? new ProcessNoise(scenario, given, parameters, controls) : null;

    /// <summary>Each state's <c>g</c>, then each slope by its own state, then each <c>g</c> with its own state at zero.</summary>
    public static Term[] Terms(Scenario scenario, SymbolicModel symbols)
    {
        Term[] sizes = [.. scenario.States.Select(state => symbols.Import(state.Noise))];
        return
        [
            .. sizes,
            .. sizes.Select((size, i) => Differentiation.Gradient(size, [symbols.States[i]])[0]),
            .. sizes.Select((size, i) => symbols.Graph.Substitute([size], [symbols.States[i]], [symbols.Graph.Zero])[0]),
        ];
    }

    /// <summary>Stands for <see cref="DormandPrince.Advance"/>. The integrator's first values are the states.</summary>
    /// <exception cref="NoSolutionException">A noise formula gave NaN or overflowed.</exception>
    public IntegrationOutcome Advance(
        DormandPrince integrator, double end, ReadOnlySpan<double> controls, CancellationToken cancellation)
    {
        controls.CopyTo(_controlsAndTime);
        _cell = Math.Max(_cell, (long)(integrator.Time / _path.CellLength) - 1);
        for (; (_cell + 0.5) * _path.CellLength is var middle && middle < end; _cell++)
        {
            if (middle > integrator.Time && integrator.Advance(middle, cancellation) is not IntegrationOutcome.Done and var fault)
            {
                return fault;
            }

            if (middle == integrator.Time)
            {
                _controlsAndTime[^1] = middle;
                Shake(integrator.Values.AsSpan(0, _before.Length));
            }
        }

        return integrator.Advance(end, cancellation);
    }

    private void Shake(Span<double> state)
    {
        if (FindFault(state) is >= 0 and int faulty)
        {
            StateVariable culprit = _scenario.States[faulty];
            string fault = double.IsNaN(_terms[faulty]) ? "is not a number (NaN)" : "overflows";
            throw new NoSolutionException(
                $"{_scenario.Origin}:{culprit.Noise!.Line}: the noise of {culprit.Name}, '{culprit.Noise.Text}', {fault} "
                + FormattableString.Invariant($"at t = {_controlsAndTime[^1]:G6}, where {culprit.Name} = {state[faulty]:G4}"));
        }

        state.CopyTo(_before);
        for (int i = 0, count = state.Length; i < count; i++)
        {
            double size = _terms[i], increment = size == 0 ? 0 : _path.Increment(_cell, i);
            state[i] = Diffusion.Step(state[i], size, _terms[count + i], _terms[(2 * count) + i], increment, _path.CellLength);
        }

        for (int halving = 0; halving < Diffusion.MostRetreats && FindFault(state) >= 0; halving++)
        {
            Diffusion.Retreat(state, _before, _terms);
        }
    }

    private int FindFault(ReadOnlySpan<double> state)
    {
        _runner.Run(_controlsAndTime, _terms, state);
        return Array.FindIndex(_terms, 0, state.Length, size => !double.IsFinite(size));
    }
}
