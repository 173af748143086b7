using System.Runtime.CompilerServices;

namespace EpiMpc.Tests.Levels;

/// <summary>Tries every allowed sequence of levels, leaving one only when it has broken the limit or costs too much.</summary>
internal sealed class Enumeration
{
    private const int Size = 6;
    private const int StepsAWeek = 7;

    private readonly RandomTiers _problem;
    private readonly double? _opening;
    private readonly double[][] _choices;

    /// <param name="problem">No part of its cost is negative.</param>
    /// <param name="ceiling">Only plans that cost less are looked for.</param>
    /// <param name="opening">The restrictions of the first week, if they are given.</param>
    public Enumeration(RandomTiers problem, double ceiling = double.PositiveInfinity, double? opening = null)
    {
        _opening = opening;
        _problem = problem;
        _choices = [new double[problem.Weeks], new double[problem.Weeks]];
        Cost = ceiling;
        Extend(0, RandomTiers.Start);
    }

    /// <summary>The least cost of a plan that meets the constraints, or else the ceiling.</summary>
    public double Cost { get; private set; }

    /// <summary>Whether a level may be chosen for a week after those before it.</summary>
    public static bool Allows(Tier tier, ReadOnlySpan<double> before, double level)
    {
        if (before.IsEmpty)
        {
            return !(Math.Abs(level - tier.Initial ?? 0) > tier.MaxChange + 1e-9);
        }

        int weeksKept = before.Length - 1 - before.LastIndexOfAnyExcept(before[^1]);
        return level == before[^1] || (weeksKept >= tier.MinWeeks && Math.Abs(level - before[^1]) <= tier.MaxChange + 1e-9);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Extend(int week, ReadOnlySpan<double> state)
    {
        if (week == _problem.Weeks)
        {
            bool misses = state[2] > _problem.FinalCases || Math.Abs(state[4] / _problem.Budget - 1 ?? 0) > 1e-9;
            Cost = misses ? Cost : state[5];
            return;
        }

        Span<double> next = stackalloc double[Size];
        foreach (double u in week == 0 && _opening is { } given ? [given] : _problem.Restrictions.Levels)
        {
            foreach (double v in _problem.Testing.Levels)
            {
                state.CopyTo(next);
                if (Choose(0, _problem.Restrictions, week, u, next) && Choose(1, _problem.Testing, week, v, next)
                    && Advance(next, u, v) && next[5] < Cost && !(next[4] > _problem.Budget + 1e-6))
                {
                    Extend(week + 1, next);
                }
            }
        }
    }

    private bool Choose(int control, Tier tier, int week, double level, Span<double> state)
    {
        double[] choices = _choices[control];
        choices[week] = level;
        state[5] += tier.ChangeCost * Math.Abs(level - (week > 0 ? choices[week - 1] : tier.Initial ?? level));
        return Allows(tier, choices.AsSpan(0, week), level);
    }

    // These are classical Runge-Kutta steps. Where the beds turn within one, their slope is taken to fall linearly.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Advance(Span<double> x, double u, double v)
    {
        const double Step = RandomTiers.Week / StepsAWeek;
        ReadOnlySpan<double> nodes = [0.5, 0.5, 1, 0];
        ReadOnlySpan<double> weights = [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6];
        Span<double> start = stackalloc double[Size];
        Span<double> point = stackalloc double[Size];
        Span<double> rates = stackalloc double[Size];
        for (int step = 0; step < StepsAWeek; step++)
        {
            x.CopyTo(start);
            x.CopyTo(point);
            double rise = 0;
            for (int stage = 0; stage < 4; stage++)
            {
                _problem.Rates(point, u, v, rates);
                rise = stage == 0 ? rates[3] : rise;
                for (int i = 0; i < Size; i++)
                {
                    x[i] += Step * weights[stage] * rates[i];
                    point[i] = start[i] + (Step * nodes[stage] * rates[i]);
                }
            }

            double peak = rise > 0 && rates[3] < 0 ? start[3] + (Step * rise * rise / (2 * (rise - rates[3]))) : x[3];
            if (Math.Max(peak, x[3]) > _problem.Beds)
            {
                return false;
            }
        }

        return true;
    }
}
