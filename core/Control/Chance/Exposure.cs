using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance;

/// <summary>
/// How uncertain one limit will be at each coming decision, and so how far a plan should stay from it. An error of z standard
/// deviations in what the decision at t(j) expects must still be within reach of the decisions after it:
/// back-off(j) = max over t of z σ(j, t) - capacity(j, t). The capacity is how far the <see cref="Backup"/> lowers the excess,
/// so it is small while the disease lags, and for a control that is near its bound.
/// </summary>
internal sealed class Exposure
{
    // Each decision that is analysed is this much further from the first than the one before.
    private const double DecisionGrowth = 2.2;

    // A later decision's response is looked for over this multiple of the time that today's takes.
    private const double ResponseAllowance = 1.5;

    // Controls that have changed a quantity by a factor of e have bitten. Whether they are strong enough is the filter's concern.
    public const double FullResponse = 1;

    // The spread of an unrevised plan grows smoothly, so this many legs show it.
    private const int UnrevisedLegs = 8;

    // A spread below this share of a limit's tolerance cannot break it.
    public const double NegligibleSpread = 0.1;

    private readonly Situation _situation;
    private readonly bool[] _settles;
    private readonly (double[] Times, double[] Spreads)? _unrevised;
    private readonly List<Response> _responses = [];

    /// <param name="situation">The step.</param>
    /// <param name="gauge">The limit.</param>
    /// <param name="expected">The last plan's path from now on.</param>
    /// <param name="strongest">The most that can be done for the limit.</param>
    /// <param name="weakest">The least.</param>
    /// <param name="score">No error of more standard deviations than this will be allowed for.</param>
    public Exposure(Situation situation, Gauge gauge, WorldPath expected, Backup strongest, Backup weakest, double score)
    {
        _situation = situation;
        Gauge = gauge;
        double end = expected.Times[^1];
        double[] decisions = situation.Decisions(end);
        _settles = Array.ConvertAll(decisions, strongest.Settles);

        // A control that is in the constraint acts at once, so the response is over soon after its next change.
        double changed = gauge.Limit.Levers.Select((isLever, j) => isLever ? strongest.NextChange(decisions[0], j) : 0).Max();
        double over = gauge.Limit.Constraint.IsMixed ? Math.Min(end, Math.Max(changed, decisions[0]) + situation.Period) : end;
        Response today = RespondAt(decisions[0], over);
        IsUncertain = today.Spreads.Max() > NegligibleSpread * gauge.Tolerance;
        if (gauge.Limit.IsContinual)
        {
            // A constraint with a control in it has one back-off for all times, which is today's.
            double length = ResponseAllowance * (today.Times[^1] - decisions[0]);
            IEnumerable<int> later = gauge.Limit.Constraint.IsMixed ? [] : Thinned(decisions.Length).Skip(1);
            _responses = [today, .. later.Select(j => RespondAt(decisions[j], Math.Min(end, decisions[j] + length)))];
            Spread = today.Spreads[today.Tightest(score)];
            _unrevised = gauge.Limit.Constraint.IsMixed ? null : Unrevised(expected.Schedule);
            return;
        }

        // A terminal limit is exposed from the last decision whose error the later ones can correct.
        IEnumerable<Response> backwards = Thinned(decisions.Length - 1).Select(j => RespondAt(decisions[^(j + 1)], end));
        foreach (Response response in backwards.Append(today))
        {
            _responses.Add(response);
            if (response.IsCorrectable)
            {
                break;
            }
        }

        Spread = _responses.Max(response => response.Spreads[0]);

        Response RespondAt(double decision, double until) =>
            Respond(expected, situation.Nodes(decision, until), strongest, weakest, score);
    }

    /// <summary>Whether anything that is uncertain now or later could break the limit.</summary>
    public bool IsUncertain { get; }

    public Gauge Gauge { get; }

    /// <summary>The standard deviation of the excess, at the moment that the nearest exposed decision must allow for.</summary>
    public double Spread { get; }

    /// <summary>The time by which the controls' whole range outweighs the error in today's estimate.</summary>
    public double Soon => _responses[0].Times[^1];

    /// <summary>The back-off at which each decision adds a given chance of a breach.</summary>
    public BackOff BackOffAt(double share)
    {
        var backOff = BackOff.None(Gauge, _situation.Task.Start, _situation.Period);
        return backOff with { Values = BackOffAt(_responses, Gauge.Limit, backOff.Times, share) };
    }

    /// <summary>That back-off at some knots, from the responses to some decisions, today's first.</summary>
    public static double[] BackOffAt(IReadOnlyList<Response> responses, Limit limit, double[] knots, double share)
    {
        (double Time, double Value)[] needed =
        [
            .. from response in responses
               let each = response.BackOff(share, limit.HasKnots)
               select (response.Times[each.Moment], each.Value),
        ];
        if (!limit.HasKnots)
        {
            return [limit.IsContinual ? needed[0].Value : needed.Max(each => each.Value)];
        }

        // Before today's tightest moment the error is smaller, in proportion to its spread.
        Response today = responses[0];
        double[] times = [.. needed.Select(each => each.Time).Order()];
        double[] values = [.. needed.OrderBy(each => each.Time).Select(each => each.Value)];
        double spread = Polyline.At(today.Times, today.Spreads, needed[0].Time);
        return Array.ConvertAll(knots, time =>
        {
            double ramp = time < needed[0].Time && spread > 0 ? Polyline.At(today.Times, today.Spreads, time) / spread : 1;
            return Math.Min(ramp, 1) * Polyline.At(times, values, time);
        });
    }

    /// <summary>The back-off that a decision needs, and the spread that it allows for, in the constraint's own units.</summary>
    public (double Margin, double Spread) MarginAt(double decision, double share)
    {
        Response response = Nearest(decision);
        (int moment, double value) = response.BackOff(share, Gauge.Limit.HasKnots);
        return Gauge.Scale.InOwnUnits(value, response.Spreads[moment]);
    }

    /// <summary>
    /// For each decision, the chance that the limit binds then: 1 where a path is on its back-off, and less by the room left.
    /// Even far from the limit, it is at least the chance that the news up to then would take an unrevised plan there.
    /// </summary>
    public double[] Weights(WorldPath planned, BackOff backOff, double share)
    {
        (double Time, double Room)[] rooms = [.. Gauge.NodesOf(planned)
            .Select(node => (planned.Times[node], Gauge.Room(planned, node) - backOff.At(planned.Times[node])))];
        double score = Tail.Score(share);
        return [.. _situation.Decisions(planned.Times[^1]).Select(WeightOf)];

        double WeightOf(double decision, int j)
        {
            Response response = Nearest(decision);
            int tightest = response.Tightest(score);
            bool isIdle = j < _settles.Length && !_settles[j];
            bool isEarly = !Gauge.Limit.IsContinual && decision < _responses[^1].Decision;
            if (isIdle || isEarly || response.Spreads[tightest] == 0)
            {
                return 0;
            }

            double moment = Math.Min(decision + response.Times[tightest] - response.Decision, rooms[^1].Time);
            int first = Array.FindIndex(rooms, each => each.Time >= moment - _situation.Period);
            double room = rooms.Skip(first).TakeWhile((each, i) => i == 0 || each.Time <= moment).Min(each => each.Room);
            double spread = _unrevised is var (times, spreads) ? Polyline.At(times, spreads, moment) : 0;
            double byNews = spread > 0 ? Tail.Probability(room / spread) : 0;
            return Math.Min(1, Math.Max(byNews, 2 * Tail.Probability(room / response.Spreads[tightest])));
        }
    }

    /// <summary>The indices below a count, ever further apart.</summary>
    private static IEnumerable<int> Thinned(int count)
    {
        for (int j = 0; j < count; j = Math.Max(j + 1, (int)(DecisionGrowth * j)))
        {
            yield return j;
        }
    }

    /// <summary>The spread of the excess as it is seen from today, if the schedule were never revised.</summary>
    private (double[] Times, double[] Spreads) Unrevised(Schedule schedule)
    {
        double[] times = [.. Enumerable.Range(0, UnrevisedLegs + 1)
            .Select(k => double.Lerp(schedule.Start, schedule.End, (double)k / UnrevisedLegs))];
        Sensitivity sensitivity = _situation.Linearise(_situation.Simulator.Require(_situation.Start, schedule, times));
        return (times, [.. times.Select((_, node) => sensitivity.Toward(Gauge, node).Spread)]);
    }

    private Response Nearest(double decision) => _responses.MinBy(each => Math.Abs(each.Decision - decision))!;

    private Response Respond(WorldPath expected, double[] times, Backup strongest, Backup weakest, double score)
    {
        double decision = times[0];
        double[] start =
            decision == _situation.Task.Start ? _situation.Start : expected.Values[expected.Schedule.IntervalAt(decision)];
        WorldPath planned = _situation.Simulator.Require(start, expected.Schedule, times);
        WorldPath backed = _situation.Simulator.Require(start, strongest.After(decision), times);
        WorldPath neglected = _situation.Simulator.Follow(start, weakest.After(decision), times) ?? planned;
        Sensitivity sensitivity = _situation.Linearise(backed);
        List<(int Node, Direction Direction, double Capacity)> moments = [];
        bool isCorrectable = false;
        foreach (int node in Gauge.NodesOf(planned).TakeWhile(_ => !isCorrectable))
        {
            double excess = Gauge.Excess(backed, node);
            Direction direction = sensitivity.Toward(Gauge, node);
            moments.Add((node, direction, Math.Max(0, Gauge.Excess(planned, node) - excess)));
            double range = Gauge.Excess(neglected, node) - excess;
            isCorrectable = range > Math.Min(score * direction.Spread, FullResponse) + Gauge.Tolerance;
        }

        return new Response(
            decision, [.. moments.Select(each => times[each.Node])], [.. moments.Select(each => each.Direction.Spread)],
            [.. moments.Select(each => each.Capacity)], isCorrectable, Rise);

        // An uptake cannot pass 1, so the tail of what a control uses is shorter than its slope suggests.
        double Rise(int moment, double deviations)
        {
            (int node, Direction direction, _) = moments[moment];
            return Gauge.Limit.Constraint.IsMixed
                && _situation.Simulator.Follow(start, backed.Schedule, times[..(node + 1)], direction, deviations) is { } adverse
                ? Gauge.Excess(adverse, node) - Gauge.Excess(backed, node)
                : deviations * direction.Spread;
        }
    }
}
