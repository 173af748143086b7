using EpiMpc.Expressions;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Feeds.Sending;

/// <summary>Works out from <c>feed.applied</c> what each control really was, and what it is committed to be.</summary>
/// <param name="known">What has been published.</param>
/// <param name="stateAt">The state as it was estimated at a time.</param>
internal sealed class AppliedSpans(Publications known, Func<double, string, double> stateAt)
{
    // A scenario with no horizon looks only as far ahead as its forecasts do.
    private const int PeriodsWithoutHorizon = 4;

    private readonly Scenario _scenario = known.Clock.Scenario;
    private readonly Dictionary<string, Rates> _series = known.Series.ToDictionary(one => one.Name, one => new Rates(known, one));

    /// <summary>From 0 to a time, except where a series that is needed says nothing.</summary>
    public IEnumerable<AppliedSpan> UpTo(double end) => (_scenario.Inference!.Feed?.Applied ?? []).SelectMany(control =>
    {
        Expression root = control.Formula?.Root ?? new NameExpression(control.Name);
        return Between(control.Name, root, 0, end, double.PositiveInfinity).Select(span => double.IsFinite(span.Value)
            ? span
            : throw new ScenarioException(_scenario.Origin, control.Formula?.Line ?? 0,
                $"feed.applied.{control.Name} is not a finite number at {known.Clock.Moment(span.End)}"));
    });

    /// <summary>What is decided beyond a time: a series to its last row, and a formula by <see cref="CommittedTime"/>.</summary>
    public IEnumerable<AppliedSpan> CommittedAfter(double now)
    {
        double reach = _scenario.Horizon?.Max ?? (PeriodsWithoutHorizon * known.Clock.Period);
        double end = _scenario.Horizon is null || _scenario.Mpc.IsReceding ? now + reach : reach;
        return end > now ? (_scenario.Inference!.Feed?.Applied ?? []).SelectMany(control => Committed(control, now, end)) : [];
    }

    private static List<AppliedSpan> Joined(IEnumerable<AppliedSpan> spans)
    {
        List<AppliedSpan> joined = [];
        foreach (AppliedSpan span in spans)
        {
            if (joined is [.., var last] && last.End == span.Start && last.Value == span.Value)
            {
                joined[^1] = last with { End = span.End };
            }
            else
            {
                joined.Add(span);
            }
        }

        return joined;
    }

    private List<AppliedSpan> Committed(AppliedControl control, double now, double end)
    {
        Expression root = control.Formula?.Root ?? new NameExpression(control.Name);

        // The sample's own estimate is left out, so that its answer does not change what it said.
        double estimatedAt = Math.BitDecrement(now);
        AppliedSpan[] coming =
            [.. Between(control.Name, root, now, end, estimatedAt).TakeWhile(span => double.IsFinite(span.Value))];
        double until = Used(root).Select(series => series.LastEnd).Append(now).Max();
        Expression[] parts = PartsOf(root);
        if (coming.Length > 0 && parts.Contains(new NameExpression("t")))
        {
            ControlVariable variable = _scenario.Controls.First(each => each.Name == control.Name);
            var time = new CommittedTime(variable, (part, at) => Evaluate(part, at, estimatedAt), now, known.Clock.Period);
            until = Math.Max(until, time.Until(root, parts, coming));
        }

        return Joined(coming.Where(span => (span.Start + span.End) / 2 < until));
    }

    // A definition uses only those before it, so one pass from the last finds every part.
    private Expression[] PartsOf(Expression root)
    {
        List<Expression> parts = [.. root.Parts()];
        foreach (Definition definition in _scenario.Definitions.Reverse())
        {
            if (parts.Contains(new NameExpression(definition.Name)))
            {
                parts.AddRange(definition.Formula.Root.Parts());
            }
        }

        return [.. parts];
    }

    private Rates[] Used(Expression root) =>
        [.. root.Names().Distinct().Where(_series.ContainsKey).Select(name => _series[name])];

    /// <summary>A span takes the states as estimated at its start, or at <paramref name="estimatedBy"/> if sooner.</summary>
    private IEnumerable<AppliedSpan> Between(string control, Expression root, double start, double end, double estimatedBy)
    {
        Rates[] used = Used(root);
        double[] edges = Edges(used, start, end);
        return
            from span in edges.Zip(edges.Skip(1))
            let middle = (span.First + span.Second) / 2
            where used.All(series => series.At(middle) is not null)
            select new AppliedSpan(control, span.First, span.Second, Evaluate(root, middle, Math.Min(span.First, estimatedBy)));
    }

    // A formula may change within a series' interval, so spans are no longer than a day or a seventh of a period.
    private double[] Edges(Rates[] used, double start, double end)
    {
        double step = known.Clock.IsDated ? 1 / known.Clock.DaysPerUnit : known.Clock.Period / 7;
        IEnumerable<double> grid = Enumerable.Range(0, (int)(end / step) + 1).Select(k => k * step);
        return
        [
            .. used.SelectMany(series => series.Edges).Prepend(start).Prepend(end).Concat(grid)
                .Where(time => time >= start && time <= end)
                .DistinctBy(time => Math.Round(time / step, 6)).Order(),
        ];
    }

    /// <summary>NaN where a series that is needed says nothing.</summary>
    private double Evaluate(Expression expression, double time, double estimatedAt)
    {
        return expression.Evaluate(ValueOf);

        double ValueOf(string name) => name switch
        {
            "t" => time,
            _ when _series.TryGetValue(name, out Rates? series) => series.At(time) ?? double.NaN,
            _ => _scenario.Parameters.FirstOrDefault(parameter => parameter.Name == name)?.Value
                ?? _scenario.Definitions.FirstOrDefault(definition => definition.Name == name)?.Formula.Root.Evaluate(ValueOf)
                ?? stateAt(estimatedAt, name),
        };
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
            LastEnd = Publications.Figures(one).Where(point => point.Value is not null)
                .Select(point => known.Clock.TimeOf(point.End)).Append(0).Max();
        }

        /// <summary>The end of its last row that has a value.</summary>
        public double LastEnd { get; }

        public IEnumerable<double> Edges => _starts.Concat(_spans.Select(span => span.End));

        public double? At(double time)
        {
            int found = Array.BinarySearch(_starts, time);
            int index = found >= 0 ? found : ~found - 1;
            return index >= 0 && time < _spans[index].End ? _spans[index].Value : null;
        }
    }
}
