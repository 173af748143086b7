namespace EpiMpc.Expressions.Switches;

/// <summary>Finds the times at which switches change, at given values of the parameters. One thread uses it.</summary>
/// <remarks>
/// A switch is sampled on each piece between the changes of its inner switches, and each change between two samples is found
/// by bisection, to the last digit.
/// </remarks>
internal sealed class SwitchSearch
{
    /// <summary>The most changes of one switch. A daily cycle stays within this for 27 years.</summary>
    public const int MostChanges = 10_000;

    /// <summary>Times that differ by less than this share are one time, reached by different rounding.</summary>
    public const double Resolution = 1e-11;

    // The pieces already end wherever a part of the argument turns, so few samples are needed on each.
    private const int SamplesOfCurve = 16;

    // A pulse or an edge is sharp if half of its change within the radius takes place in this share of the radius.
    private const double SharpShare = 1.0 / 8;

    // A function that changes by less than this share of its size has no pulse or edge that needs cuts.
    private const double LeastChange = 0.1;

    // A flank is cut at these multiples of its half width, by the last of which a Gaussian or a logistic has all but ended.
    private static readonly double[] FlankCuts = [0.5, 1, 2, 4, 8];

    private readonly TimeSwitches _switches;
    private readonly ExpressionGraph _graph;
    private readonly double[] _values;

    public SwitchSearch(TimeSwitches switches, ReadOnlySpan<double> parameters)
    {
        _switches = switches;
        _graph = switches.Graph;
        _values = new double[_graph.Count];
        for (int p = 0; p < switches.Parameters.Length; p++)
        {
            _values[switches.Parameters[p].Id] = parameters[p];
        }

        for (int id = 0; id < _values.Length; id++)
        {
            if (!switches.Varies[id])
            {
                Compute(id);
            }
        }
    }

    /// <summary>Finds the changes strictly between two times.</summary>
    /// <param name="start">The first time.</param>
    /// <param name="end">The last time.</param>
    /// <param name="radius">A pulse or an edge is sharp if it is much narrower than this.</param>
    /// <returns>The jumps, the kinks and the cuts of sharp pulses and edges; then those and all other changes.</returns>
    /// <exception cref="ExpressionException">There are too many jumps.</exception>
    public (double[] Breaks, double[] All) Between(double start, double end, double radius)
    {
        var changes = new List<double>?[_switches.All.Count];
        List<double> breaks = [];
        List<double> all = [];
        for (int s = 0; s < changes.Length; s++)
        {
            TimeSwitch each = _switches.All[s];
            changes[s] = Cuts(each, changes) is { } cuts ? Changes(each, [start, .. Distinct(cuts, start, end), end]) : null;
            if (changes[s] is not { } found)
            {
                // An integrator's own control of its error can follow whatever is continuous.
                RefuseIfJump(each, start, end);
                continue;
            }

            all.AddRange(found);
            if (each.Kind is SwitchKind.Jump or SwitchKind.Kink)
            {
                breaks.AddRange(found);
            }
            else if (each.Kind == SwitchKind.Centre)
            {
                AddSharpCentres(each, found, radius, breaks);
            }
        }

        double[] distinctBreaks = Distinct(breaks, start, end);
        all.AddRange(distinctBreaks);
        return (distinctBreaks, Distinct(all, start, end));
    }

    private static void RefuseIfJump(TimeSwitch each, double start, double end)
    {
        if (each.Kind == SwitchKind.Jump)
        {
            string cause = FormattableString.Invariant(
                $"a step or mod changes more than the limit of {MostChanges:N0} times from t = {start:G6} to {end:G6}");
            throw new ExpressionException(cause, isOverLimit: true);
        }
    }

    // The result is null if an inner switch changes too often.
    private static List<double>? Cuts(TimeSwitch each, List<double>?[] changes)
    {
        List<double> cuts = [];
        foreach (int inner in each.Inner)
        {
            if (changes[inner] is not { } times)
            {
                return null;
            }

            cuts.AddRange(times);
        }

        return cuts;
    }

    /// <summary>Sorts the times, and returns those strictly between two others, each once.</summary>
    public static double[] Distinct(List<double> times, double start, double end)
    {
        times.Sort();
        List<double> kept = [];
        double previous = start;
        foreach (double time in times)
        {
            double rounding = Resolution * Math.Abs(time);
            if (time > previous + rounding && time < end - rounding)
            {
                kept.Add(time);
                previous = time;
            }
        }

        return [.. kept];
    }

    // The result is null if the switch changes too often.
    private List<double>? Changes(TimeSwitch each, double[] cuts)
    {
        List<double> changes = [];
        int samples = each.IsLinear ? 1 : SamplesOfCurve;
        double time = cuts[0] + (Resolution * (cuts[1] - cuts[0]));
        double level = ValueAt(each.Level, time);
        for (int piece = 1; piece < cuts.Length; piece++)
        {
            // The samples at the ends lie just inside, where an inner jump has its one-sided value.
            double inset = Resolution * Math.Abs(cuts[piece]) / 2;
            for (int sample = piece == 1 ? 1 : 0; sample <= samples; sample++)
            {
                double next = double.Lerp(cuts[piece - 1] + inset, cuts[piece] - inset, (double)sample / samples);
                double nextLevel = ValueAt(each.Level, next);
                if (sample > 0)
                {
                    Bisect(each.Level, (time, level), (next, nextLevel), changes);
                }
                else if (nextLevel != level)
                {
                    changes.Add(cuts[piece - 1]);
                }

                time = next;
                level = nextLevel;
            }
        }

        return changes.Count <= MostChanges ? changes : null;
    }

    private void Bisect(int[] nodes, (double Time, double Level) low, (double Time, double Level) high, List<double> changes)
    {
        if (low.Level == high.Level || !double.IsFinite(low.Level - high.Level) || changes.Count > MostChanges)
        {
            return;
        }

        double time = (low.Time + high.Time) / 2;
        if (time <= low.Time || time >= high.Time)
        {
            changes.Add(high.Time);
            return;
        }

        (double Time, double Level) middle = (time, ValueAt(nodes, time));
        Bisect(nodes, low, middle, changes);
        Bisect(nodes, middle, high, changes);
    }

    private void AddSharpCentres(TimeSwitch each, List<double> centres, double radius, List<double> breaks)
    {
        for (int i = 0; i < centres.Count; i++)
        {
            double before = i > 0 ? centres[i] - centres[i - 1] : radius;
            double after = i + 1 < centres.Count ? centres[i + 1] - centres[i] : radius;
            AddSharpFlank(each.Function, centres[i], -Math.Min(before, radius), breaks);
            AddSharpFlank(each.Function, centres[i], Math.Min(after, radius), breaks);
        }
    }

    private void AddSharpFlank(int[] function, double centre, double radius, List<double> breaks)
    {
        double atCentre = ValueAt(function, centre);
        double change = Math.Abs(ValueAt(function, centre + radius) - atCentre);
        if (!(change > LeastChange * Math.Abs(atCentre)))
        {
            return;
        }

        double width = radius;
        while (Math.Abs(ValueAt(function, centre + width) - atCentre) > change / 2)
        {
            width /= 2;
        }

        // The halving ended below the half width, by a factor of at most two. A width within rounding is a jump.
        if (2 * width / radius <= SharpShare && Math.Abs(width) > Resolution * Math.Abs(centre))
        {
            breaks.Add(centre);
            breaks.AddRange(FlankCuts.Select(multiple => centre + (multiple * width)));
        }
    }

    private double ValueAt(int[] nodes, double time)
    {
        _values[_switches.Time.Id] = time;
        foreach (int id in nodes)
        {
            Compute(id);
        }

        return _values[nodes[^1]];
    }

    private void Compute(int id)
    {
        Node node = _graph[id];
        _values[id] = node.Operation switch
        {
            Operation.Constant => node.Value,
            Operation.Variable => _values[id],
            _ => node.Operation.Apply(_values[node.Left], node.Right < 0 ? 0 : _values[node.Right]),
        };
    }
}
