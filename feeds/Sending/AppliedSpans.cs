using EpiMpc.Expressions;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Feeds.Sending;

/// <summary>Works out from <c>feed.applied</c> what each control really was.</summary>
/// <param name="known">What has been published.</param>
/// <param name="stateAt">The state as it was believed at a time.</param>
internal sealed class AppliedSpans(Publications known, Func<double, string, double> stateAt)
{
    private readonly Scenario _scenario = known.Clock.Scenario;
    private readonly Dictionary<string, Rates> _series = known.Series.ToDictionary(one => one.Name, one => new Rates(known, one));

    /// <summary>From 0 to a time, except where a series that is needed says nothing.</summary>
    public IEnumerable<AppliedSpan> UpTo(double end) => (_scenario.Inference!.Feed?.Applied ?? []).SelectMany(control =>
    {
        Expression root = control.Formula?.Root ?? new NameExpression(control.Name);
        Rates[] used = [.. root.Names().Distinct().Where(_series.ContainsKey).Select(name => _series[name])];
        double[] edges = Edges(used, end);
        return edges.Zip(edges.Skip(1))
            .Where(span => used.All(series => series.At((span.First + span.Second) / 2) is not null))
            .Select(span => Evaluate(control, root, span.First, span.Second));
    });

    // A formula may change within a series' interval, so spans are no longer than a day or a seventh of a period.
    private double[] Edges(Rates[] used, double end)
    {
        double step = known.Clock.IsDated ? 1 / known.Clock.DaysPerUnit : known.Clock.Period / 7;
        IEnumerable<double> grid = Enumerable.Range(0, (int)(end / step) + 1).Select(k => k * step);
        return
        [
            .. used.SelectMany(series => series.Edges).Prepend(end).Concat(grid).Where(time => time >= 0 && time <= end)
                .DistinctBy(time => Math.Round(time / step, 6)).Order(),
        ];
    }

    private AppliedSpan Evaluate(AppliedControl control, Expression root, double start, double end)
    {
        double middle = (start + end) / 2;
        double value = root.Evaluate(ValueOf);
        return double.IsFinite(value)
            ? new AppliedSpan(control.Name, start, end, value)
            : throw new ScenarioException(_scenario.Origin, control.Formula?.Line ?? 0,
                $"feed.applied.{control.Name} is not a finite number at {known.Clock.Moment(end)}");

        double ValueOf(string name) => name == "t" ? middle
            : _series.GetValueOrDefault(name)?.At(middle)
            ?? _scenario.Parameters.FirstOrDefault(parameter => parameter.Name == name)?.Value
            ?? _scenario.Definitions.FirstOrDefault(definition => definition.Name == name)?.Formula.Root.Evaluate(ValueOf)
            ?? stateAt(start, name);
    }

    /// <summary>A count is spread evenly over its interval. A level holds from the start of its own until the next.</summary>
    private sealed class Rates
    {
        private readonly (double Start, double End, double Value)[] _spans;
        private readonly double[] _starts;

        public Rates(Publications known, NamedSeries one)
        {
            bool isLevel = one.Series.Kind == SeriesKind.Prevalence || one.Observation is { IsCount: false };
            _spans =
            [
                .. from point in Publications.Figures(one)
                   where point.Value is not null
                   let start = known.Clock.TimeOf(point.Start)
                   let end = known.Clock.TimeOf(point.End)
                   select (start, isLevel ? double.PositiveInfinity : end, point.Value!.Value / (isLevel ? 1 : end - start)),
            ];
            _starts = Array.ConvertAll(_spans, span => span.Start);
        }

        public IEnumerable<double> Edges => _starts.Concat(_spans.Select(span => span.End));

        public double? At(double time)
        {
            int found = Array.BinarySearch(_starts, time);
            int index = found >= 0 ? found : ~found - 1;
            return index >= 0 && time < _spans[index].End ? _spans[index].Value : null;
        }
    }
}
