using System.Collections.Immutable;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using MathNet.Numerics.Random;

namespace EpiMpc.Simulation.Noise;

/// <summary>
/// Moves whole people along the flows over one cell of a random path, with the time and the controls held. Where moves are few
/// it takes them one by one, by Gillespie's direct method. Otherwise it takes a midpoint tau-leap: each flow
/// moves a Poisson count, at the rate that it is expected to have halfway through.
/// </summary>
internal sealed class FlowJumps
{
    // Each single move costs an evaluation of all the rates. With more moves than this, one hardly changes them.
    private const double MostSingleMoves = 50;

    private static readonly FormulaKernels Kernels =
        new((scenario, symbols) => [.. scenario.Individuals!.Moves.Select(move => symbols.Import(move.Flow.Rate))]);

    private readonly Scenario _scenario;
    private readonly Move[] _moves;
    private readonly BrownianPath _path;
    private readonly KernelRunner _runner;
    private readonly double[] _rates;
    private readonly double[] _trial;

    public FlowJumps(
        Scenario scenario, BrownianPath path, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls)
    {
        _scenario = scenario;
        _moves = scenario.Individuals!.Moves;
        _path = path;
        _runner = Kernels.Bind(scenario, parameters, controls).Runner;
        _rates = new double[_moves.Length];
        _trial = new double[scenario.States.Length];
    }

    /// <summary>The moves depend only on the seed, the cell and the state, so all who follow one path see the same.</summary>
    /// <exception cref="NoSolutionException">A rate is negative or not finite.</exception>
    public void Cross(long cell, Span<double> state, double[] controlsAndTime)
    {
        RandomKey key = default(RandomKey)[_path.Seed][cell];
        double left = _path.CellLength;
        for (int draw = 0; TotalRate(state, controlsAndTime) is > 0 and double total; draw += 2)
        {
            if (total * left > MostSingleMoves)
            {
                Leap(state, left, controlsAndTime, new Xoshiro256StarStar(key[draw].Seed, threadSafe: false));
                return;
            }

            left += Math.Log(key[draw].Uniform) / total;
            if (left < 0)
            {
                return;
            }

            Apply(Choose(total * key[draw + 1].Uniform), 1, state);
        }
    }

    /// <summary>Whether nobody is newly infected, and nobody could infect a susceptible with no measure in force.</summary>
    public bool IsExtinct(ReadOnlySpan<double> state, double time)
    {
        int[] infections = _scenario.Individuals!.Infections;
        state.CopyTo(_trial);
        foreach (int from in infections.Select(i => _moves[i].From).Where(from => from >= 0))
        {
            _trial[from] = Math.Max(1, _trial[from]);
        }

        double[] controlsAndTime = [.. _scenario.Controls.Select(control => control.Baseline), time];
        _runner.Run(controlsAndTime, _rates, _trial);
        return infections.Length > 0 && infections.All(i => _trial[_moves[i].To] < 1 && !(_rates[i] > 0));
    }

    private static void Apply(Move move, double count, Span<double> state)
    {
        if (move.From >= 0)
        {
            state[move.From] -= count;
        }

        if (move.To >= 0)
        {
            state[move.To] += count;
        }
    }

    private double TotalRate(ReadOnlySpan<double> state, double[] controlsAndTime)
    {
        _runner.Run(controlsAndTime, _rates, state);
        double total = 0;
        for (int i = 0; i < _rates.Length; i++)
        {
            _rates[i] = _moves[i].From >= 0 && state[_moves[i].From] < 1 ? 0 : _rates[i];
            total += _rates[i] is >= 0 and < double.PositiveInfinity ? _rates[i] : throw Fault(i, controlsAndTime[^1]);
        }

        return total;
    }

    private Move Choose(double target)
    {
        int last = Array.FindLastIndex(_rates, rate => rate > 0);
        int chosen = 0;
        for (double passed = _rates[0]; chosen < last && passed <= target; passed += _rates[chosen])
        {
            chosen++;
        }

        return _moves[chosen];
    }

    private void Leap(Span<double> state, double length, double[] controlsAndTime, Random random)
    {
        state.CopyTo(_trial);
        for (int i = 0; i < _moves.Length; i++)
        {
            Apply(_moves[i], Available(_moves[i], _rates[i] * length / 2, _trial), _trial);
        }

        _runner.Run(controlsAndTime, _rates, _trial);
        for (int i = 0; i < _moves.Length; i++)
        {
            double count = PoissonCount.Draw(_rates[i] * length, random);
            Apply(_moves[i], Math.Floor(Available(_moves[i], count, state)), state);
        }

        static double Available(Move move, double wanted, ReadOnlySpan<double> among) =>
            move.From < 0 ? wanted : Math.Clamp(among[move.From], 0, wanted);
    }

    private NoSolutionException Fault(int move, double time) => new(FormattableString.Invariant(
        $"{_scenario.Origin}:{_moves[move].Flow.Rate.Line}: the flow '{_moves[move].Flow.Rate.Text}' is {_rates[move]:G4} ")
        + FormattableString.Invariant($"at t = {time:G6}, but people move only at a finite rate of 0 or more"));
}
