using System.Runtime.InteropServices;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Sweep;

/// <summary>Controls on equal intervals, with what one sweep makes of them. Each array is laid out time by time.</summary>
internal sealed class SweepPath(SweepModel model, int intervals)
{
    // A perturbation of this share of the room to the nearer bound leaves a saddle, and is undone in a sweep or two.
    private const double Perturbation = 0.02;

    private readonly double _horizon = model.Scenario.Horizon!.Max;

    public int Intervals { get; } = intervals;

    public double Step => _horizon / Intervals;

    public double[] Controls { get; } = new double[intervals * model.Controls];

    /// <summary>The derivative of the Hamiltonian by each of <see cref="Controls"/>.</summary>
    public double[] Slopes { get; } = new double[intervals * model.Controls];

    public double[] States { get; } = new double[(intervals + 1) * model.States];

    public double[] Costates { get; } = new double[(intervals + 1) * model.States];

    public double Cost { get; set; }

    public static SweepPath From(SweepModel model, Schedule schedule, int intervals)
    {
        var path = new SweepPath(model, intervals);
        for (int k = 0; k < intervals; k++)
        {
            schedule.CopyControls(schedule.IntervalAt(path.Middle(k)), path.ControlsAt(k));
        }

        return path;
    }

    /// <summary>
    /// Moves each control slightly and in its own way. A constant guess can sit on a saddle, which the sweep would never leave.
    /// </summary>
    public void Disturb()
    {
        for (int i = 0; i < Controls.Length; i++)
        {
            (int k, int j) = Math.DivRem(i, model.Controls);
            double room = Math.Min(Controls[i] - model.Scenario.Controls[j].Min, model.Scenario.Controls[j].Max - Controls[i]);
            Controls[i] += Perturbation * room * Math.Cos(j + (2 * Middle(k) / _horizon));
        }
    }

    public double Middle(int interval) => (interval + 0.5) * Step;

    public Span<double> ControlsAt(int interval) => Controls.AsSpan(interval * model.Controls, model.Controls);

    public Span<double> SlopesAt(int interval) => Slopes.AsSpan(interval * model.Controls, model.Controls);

    public Span<double> StatesAt(int node) => States.AsSpan(node * model.States, model.States);

    public Span<double> CostatesAt(int node) => Costates.AsSpan(node * model.States, model.States);

    /// <summary>
    /// The point that stands for an interval. Its states and costates are those that their implicit steps arrive at.
    /// </summary>
    public void CopyPoint(int interval, Span<double> point)
    {
        StatesAt(interval + 1).CopyTo(point);
        ControlsAt(interval).CopyTo(point[model.States..]);
        point[model.TimeIndex] = Middle(interval);
        CostatesAt(interval).CopyTo(point[(model.TimeIndex + 1)..]);
    }

    public Plan ToPlan()
    {
        var times = ImmutableCollectionsMarshal.AsImmutableArray(Grid.Uniform(Intervals).Times(0, _horizon));
        return new Plan(new Schedule(times, SeriesArrays.Freeze(BySeries(Controls, model.Controls))))
        {
            States = SeriesArrays.Freeze(BySeries(States, model.States)),
            Costates = SeriesArrays.Freeze(BySeries(Costates, model.States)),
            SwitchingFunctions = SeriesArrays.Freeze(BySeries(Slopes, model.Controls)),
            Cost = Cost,
        };
    }

    private static double[][] BySeries(double[] byTime, int count)
    {
        double[][] series = SeriesArrays.Create(count, byTime.Length / count);
        for (int i = 0; i < byTime.Length; i++)
        {
            series[i % count][i / count] = byTime[i];
        }

        return series;
    }
}
