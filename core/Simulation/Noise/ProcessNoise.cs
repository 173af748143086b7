using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation.Noise;

/// <summary>
/// Adds <c>model.noise</c> to an integration by Strang splitting: the integrator follows the rates, and the noise of each
/// cell of the Brownian path acts at its middle, as do its <see cref="FlowJumps"/>.
/// </summary>
internal sealed class ProcessNoise
{
    private static readonly FormulaKernels Kernels = new(Terms);
    private readonly Scenario _scenario;
    private readonly BrownianPath _path;
    private readonly KernelRunner? _runner;
    private readonly FlowJumps? _jumps;
    private readonly double[] _controlsAndTime;
    private readonly double[] _terms;
    private readonly double[] _before;
    private long _cell;

    private ProcessNoise(
        Scenario scenario, BrownianPath path, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls)
    {
        _scenario = scenario;
        _path = path;
        _runner = scenario.HasNoise() ? Kernels.Bind(scenario, parameters, controls).Runner : null;
        _jumps = scenario.IsBetweenJumps ? new FlowJumps(scenario, path, parameters, controls) : null;
        _controlsAndTime = new double[scenario.Controls.Length + 1];
        _terms = new double[3 * scenario.States.Length];
        _before = new double[scenario.States.Length];
    }

    /// <summary>Returns null if there is no path, or if the scenario has neither noise nor jumps.</summary>
    public static ProcessNoise? Of(
        Scenario scenario, BrownianPath? path, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls) =>
        path is { } given && (scenario.HasNoise() || scenario.IsBetweenJumps)
            ? new ProcessNoise(scenario, given, parameters, controls)
            : null;

    /// <summary>Whether the infection has died out; null unless whole people are moved.</summary>
    public bool? IsExtinct(ReadOnlySpan<double> state, double time) => _jumps?.IsExtinct(state, time);

    /// <summary>
    /// Returns each state's diffusion coefficient <c>g</c>, then the derivative of each by its own state, then each with its
    /// own state at zero.
    /// </summary>
    public static Term[] Terms(Scenario scenario, SymbolicModel symbols)
    {
        Term[] coefficients = [.. scenario.States.Select(state => symbols.Import(state.Noise))];
        return
        [
            .. coefficients,
            .. coefficients.Select((g, i) => Differentiation.Gradient(g, [symbols.States[i]])[0]),
            .. coefficients.Select((g, i) => symbols.Graph.Substitute([g], [symbols.States[i]], [symbols.Graph.Zero])[0]),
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
            IntegrationOutcome outcome =
                middle > integrator.Time ? integrator.Advance(middle, cancellation) : IntegrationOutcome.Done;
            if (outcome != IntegrationOutcome.Done)
            {
                return outcome;
            }

            if (middle == integrator.Time)
            {
                _controlsAndTime[^1] = middle;
                Span<double> state = integrator.Values.AsSpan(0, _before.Length);
                _jumps?.Cross(_cell, state, _controlsAndTime);
                if (_runner is not null)
                {
                    Diffuse(state);
                }
            }
        }

        return integrator.Advance(end, cancellation);
    }

    private void Diffuse(Span<double> state)
    {
        if (FindFault(state) is >= 0 and int faulty)
        {
            StateVariable noisy = _scenario.States[faulty];
            string fault = double.IsNaN(_terms[faulty]) ? "is not a number (NaN)" : "overflows";
            throw new NoSolutionException(
                $"{_scenario.Origin}:{noisy.Noise!.Line}: the noise of {noisy.Name}, '{noisy.Noise.Text}', {fault} "
                + FormattableString.Invariant($"at t = {_controlsAndTime[^1]:G6}, where {noisy.Name} = {state[faulty]:G4}"));
        }

        state.CopyTo(_before);
        int count = state.Length;
        for (int i = 0; i < count; i++)
        {
            double coefficient = _terms[i];
            double increment = coefficient == 0 ? 0 : _path.Increment(_cell, i);
            state[i] = Diffusion.Step(
                state[i], coefficient, _terms[count + i], _terms[(2 * count) + i], increment, _path.CellLength);
        }

        for (int halving = 0; halving < Diffusion.MostBacktracks && FindFault(state) >= 0; halving++)
        {
            Diffusion.Backtrack(state, _before, _terms);
        }
    }

    private int FindFault(ReadOnlySpan<double> state)
    {
        _runner!.Run(_controlsAndTime, _terms, state);
        return Array.FindIndex(_terms, 0, state.Length, coefficient => !double.IsFinite(coefficient));
    }
}
