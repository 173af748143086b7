using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// How uncertain one limit will be at each coming decision, and so how far a plan should stay from it. An error of z standard
/// deviations in what the decision at t(j) expects must still be within reach of the decisions after it:
/// back-off(j) = max over t of z σ(j, t) - capacity(j, t). The capacity is how far the <see cref="Backup"/> lowers the excess,
/// so it is small while the disease lags, and for a control that is near its bound.
/// </summary>
internal sealed class ConstraintTightening
{
    // Each decision that is analysed is this much further from the first than the one before.
    private const double DecisionGrowth = 2.2;

    // A later decision's response is looked for over this multiple of the time that today's takes.
    private const double ResponseAllowance = 1.5;

    // The spread of an unrevised plan grows smoothly, so this many legs show it.
    private const int UnrevisedLegs = 8;

    private readonly StochasticPredictor _predictor;
    private readonly bool[] _settles;
    private readonly (double[] Times, double[] Spreads)? _unrevised;
    private readonly List<Response> _responses = [];

    /// <param name="predictor">Predicts from this step.</param>
    /// <param name="function">The limit.</param>
    /// <param name="expected">The last plan's path from now on.</param>
    /// <param name="strongest">The most that can be done for the limit.</param>
    /// <param name="weakest">The least.</param>
    /// <param name="score">No error of more standard deviations than this will be allowed for.</param>
    public ConstraintTightening(
        StochasticPredictor predictor, LimitFunction function, WorldPath expected, Backup strongest, Backup weakest, double score)
    {
        _predictor = predictor;
        Function = function;
        double end = expected.Times[^1];
        double[] decisions = predictor.Decisions(end);
        _settles = Array.ConvertAll(decisions, strongest.Settles);

        // A control that is in the constraint acts at once, so the response is over soon after its next change.
        double now = decisions[0];
        double changed = function.Limit.IsMovable.Select((isMovable, j) => isMovable ? strongest.NextChange(now, j) : 0).Max();
        double latest = function.Limit.Constraint.IsMixed ? Math.Min(end, Math.Max(changed, now) + predictor.Period) : end;
        Response today = RespondAt(now, latest);
        IsUncertain = function.Scale.IsUncertain(today.Spreads.Max());
        if (function.Limit.IsContinual)
        {
            // A constraint with a control in it has one back-off for all times, which is today's.
            double length = ResponseAllowance * (today.Times[^1] - now);
            IEnumerable<int> later = function.Limit.Constraint.IsMixed ? [] : Thinned(decisions.Length).Skip(1);
            _responses = [today, .. later.Select(j => RespondAt(decisions[j], Math.Min(end, decisions[j] + length)))];
            Spread = today.Spreads[today.Tightest(score)];
            _unrevised = function.Limit.Constraint.IsMixed ? null : Unrevised(expected.Schedule);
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
            Respond(expected, predictor.Nodes(decision, until), strongest, weakest, score);
    }

    /// <summary>Whether anything that is uncertain now or later could break the limit.</summary>
    public bool IsUncertain { get; }

    public LimitFunction Function { get; }

    /// <summary>The standard deviation of the excess, at the moment that the nearest exposed decision must allow for.</summary>
    public double Spread { get; }

    /// <summary>The time by which the controls' whole range outweighs the error in today's estimate.</summary>
    public double ResponseEnd => _responses[0].Times[^1];

    /// <summary>The back-off at which each decision adds a given chance of a breach.</summary>
    public BackOff BackOffAt(double share) =>
        BackOff.None(Function.Scale, _predictor.Task.Start, _predictor.Period).For(_responses, share);

    /// <summary>The back-off that a decision needs, and the spread that it allows for, in the constraint's own units.</summary>
    public (double Margin, double Spread) MarginAt(double decision, double share)
    {
        Response response = Response.Nearest(_responses, decision);
        (int moment, double value) = response.BackOff(share, Function.Limit.HasKnots);
        return Function.Scale.InOwnUnits(value, response.Spreads[moment]);
    }

    /// <summary>For each decision, the <see cref="Response.BindingChance"/> of the limit.</summary>
    public double[] Weights(WorldPath planned, BackOff backOff, double share)
    {
        (double Time, double Room)[] rooms = [.. Function.NodesOf(planned)
            .Select(node => (planned.Times[node], Function.Room(planned, node) - backOff.At(planned.Times[node])))];
        double score = NormalTail.Score(share);
        return [.. _predictor.Decisions(planned.Times[^1]).Select(WeightOf)];

        double WeightOf(double decision, int j)
        {
            Response response = Response.Nearest(_responses, decision);
            int tightest = response.Tightest(score);
            bool isIdle = j < _settles.Length && !_settles[j];
            bool isEarly = !Function.Limit.IsContinual && decision < _responses[^1].Decision;
            if (isIdle || isEarly || response.Spreads[tightest] == 0)
            {
                return 0;
            }

            double moment = Math.Min(decision + response.Times[tightest] - response.Decision, rooms[^1].Time);
            int first = Array.FindIndex(rooms, each => each.Time >= moment - _predictor.Period);
            double room = rooms.Skip(first).TakeWhile((each, i) => i == 0 || each.Time <= moment).Min(each => each.Room);
            double spread = _unrevised is var (times, spreads) ? Polyline.At(times, spreads, moment) : 0;
            return Response.BindingChance(room, response.Spreads[tightest], spread);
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
        Sensitivity sensitivity = _predictor.Linearise(_predictor.Simulator.Require(_predictor.Start, schedule, times));
        return (times, [.. times.Select((_, node) => sensitivity.Toward(Function, node).Spread)]);
    }

    private Response Respond(WorldPath expected, double[] times, Backup strongest, Backup weakest, double score)
    {
        double decision = times[0];
        double[] start =
            decision == _predictor.Task.Start ? _predictor.Start : expected.Values[expected.Schedule.IntervalAt(decision)];
        WorldPath planned = _predictor.Simulator.Require(start, expected.Schedule, times);
        WorldPath withBackup = _predictor.Simulator.Require(start, strongest.After(decision), times);
        WorldPath leastEffort = _predictor.Simulator.Follow(start, weakest.After(decision), times) ?? planned;
        Sensitivity sensitivity = _predictor.Linearise(withBackup);
        List<(int Node, DesignDirection Direction, double Capacity)> moments = [];
        bool isCorrectable = false;
        foreach (int node in Function.NodesOf(planned).TakeWhile(_ => !isCorrectable))
        {
            double excess = Function.Excess(withBackup, node);
            DesignDirection direction = sensitivity.Toward(Function, node);
            moments.Add((node, direction, Math.Max(0, Function.Excess(planned, node) - excess)));
            double range = Function.Excess(leastEffort, node) - excess;
            isCorrectable = range > Math.Min(score * direction.Spread, LimitScale.FullResponse) + Function.Tolerance;
        }

        return new Response(
            decision, [.. moments.Select(each => times[each.Node])], [.. moments.Select(each => each.Direction.Spread)],
            [.. moments.Select(each => each.Capacity)], isCorrectable, Rise);

        // An uptake cannot pass 1, so the tail of what a control uses is shorter than its slope suggests.
        double Rise(int moment, double deviations)
        {
            (int node, DesignDirection direction, _) = moments[moment];
            WorldPath? adverse = Function.Limit.Constraint.IsMixed
                ? _predictor.Simulator.Follow(start, withBackup.Schedule, times[..(node + 1)], direction, deviations)
                : null;
            return adverse is null
                ? deviations * direction.Spread
                : Function.Excess(adverse, node) - Function.Excess(withBackup, node);
        }
    }
}
