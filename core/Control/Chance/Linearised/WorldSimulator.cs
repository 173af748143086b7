using EpiMpc.Estimation.Model;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Integration;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>Follows the expected world, or one that departs from it in a given direction. One thread uses it.</summary>
internal sealed class WorldSimulator : IDifferentialSystem
{
    // This is well below the tolerance of a limit.
    private const double Tolerance = 1e-5;

    // The first legs are this share of a period, since a breach that today's advice can cause comes soon.
    private const double FirstLegShare = 1.0 / 6;

    // Later legs are this share of their distance from the start, within the next two shares of the horizon.
    private const double LegGrowth = 0.12;
    private const double ShortestLegShare = 1.0 / 400;
    private const double LongestLegShare = 1.0 / 25;

    private readonly FilterModel _model;
    private readonly CancellationToken _cancellation;
    private readonly CompiledMap.Runner _rates;
    private readonly DormandPrince _integrator;
    private readonly double[] _point;

    public WorldSimulator(FilterModel model, CancellationToken cancellation)
    {
        _model = model;
        _cancellation = cancellation;
        _rates = new CompiledMap.Runner(model.Equations.Rates);
        _integrator = new DormandPrince(this, model.Size, Tolerance);
        _integrator.Breakpoints = model.Equations.NewBreakpoints();
        _point = new double[model.Size + model.Scenario.Controls.Length + 1];
    }

    /// <summary>Nodes that are dense near the start. They include the breakpoints, so that no dip of a limit is missed.</summary>
    public double[] Nodes(double start, double end, IEnumerable<double> breakpoints)
    {
        double horizon = _model.Scenario.Horizon!.Max;
        double shortest = Math.Max(FirstLegShare * _model.Scenario.Period, ShortestLegShare * horizon);
        List<double> nodes = [];
        for (double time = start; time < end - (shortest / 2);)
        {
            nodes.Add(time);
            time += Math.Max(shortest, Math.Min(LegGrowth * (time - start), LongestLegShare * horizon));
        }

        return [.. DecisionGrid.Merge([start, end], [.. nodes, .. breakpoints])];
    }

    /// <param name="start">The values at the first node.</param>
    /// <param name="schedule">The advice.</param>
    /// <param name="times">The nodes.</param>
    /// <param name="direction">How the world departs from the expected one, if it does.</param>
    /// <param name="score">How far, in standard deviations.</param>
    /// <returns>Null if the model cannot be integrated.</returns>
    public WorldPath? Follow(
        double[] start, Schedule schedule, double[] times, DesignDirection? direction = null, double score = 0)
    {
        double[][] values = new double[times.Length][];
        _integrator.Restart(times[0]);
        start.CopyTo(_integrator.Values, 0);
        for (int k = 0; k < times.Length; k++)
        {
            if (!Advance(schedule, times[k]))
            {
                return null;
            }

            Displace(direction is null ? [] : direction.StepAt(k), score);
            values[k] = [.. _integrator.Values];
        }

        return new WorldPath(schedule, times, values);
    }

    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public WorldPath Require(double[] start, Schedule schedule, double[] times) => Follow(start, schedule, times)
        ?? throw new NoSolutionException("the model is too stiff or not finite when the controls are at their bounds");

    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        values.CopyTo(_point);
        _point[^1] = time;
        _rates.At(_point).CopyTo(rates);
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    private static bool IsChangeAt(Schedule schedule, int interval)
    {
        for (int j = 0; j < schedule.Controls.Length; j++)
        {
            if (schedule.Controls[j][interval] != schedule.Controls[j][interval - 1])
            {
                return true;
            }
        }

        return false;
    }

    private bool Advance(Schedule schedule, double end)
    {
        while (_integrator.Time < end)
        {
            int next = schedule.IntervalAt(_integrator.Time) + 1;
            schedule.CopyControls(next - 1, _point.AsSpan(_model.Size, schedule.Controls.Length));
            while (next < schedule.Intervals && schedule.Times[next] < end && !IsChangeAt(schedule, next))
            {
                next++;
            }

            bool changesSooner = next < schedule.Intervals && schedule.Times[next] < end - schedule.Resolution;
            if (_integrator.Advance(changesSooner ? schedule.Times[next] : end, _cancellation) != IntegrationOutcome.Done)
            {
                return false;
            }
        }

        return true;
    }

    private void Displace(ReadOnlySpan<double> step, double score)
    {
        for (int i = 0; i < step.Length; i++)
        {
            if (step[i] != 0)
            {
                Coordinate coordinate = _model.Coordinates[i];
                _integrator.Values[i] = coordinate.ValueAt(coordinate.PositionOf(_integrator.Values[i]) + (score * step[i]));
            }
        }
    }
}
