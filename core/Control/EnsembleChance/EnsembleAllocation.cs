using EpiMpc.Control.Chance;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control.EnsembleChance;

/// <summary>
/// Does for a large model what <see cref="RiskAllocation"/> does, from a few simulations that serve all limits at once. One
/// thread uses it, for one step.
/// <list type="number">
/// <item>The members are followed with the coming samples up to a later decision, and then under the backup. Their spread σ(τ) at
/// the time τ after that decision stands for that after every decision.</item>
/// <item>A decision's back-off is the largest zσ(τ) - capacity(τ), until the levers' whole range outweighs the error.</item>
/// <item>The limits and decisions share the budget equally, as far as each is expected to bind.</item>
/// </list>
/// </summary>
internal sealed class EnsembleAllocation
{
    // By this many decisions from now, the samples have replaced whatever a prior or a gap in the reports has left unknown.
    private const int SettledDecision = 2;

    // The capacity is worked out for the decisions this many periods ahead. It changes slowly, with the planned effort.
    private static readonly int[] AnalysedDecisions = [0, 1, 2, 4, 8, 16];

    private readonly PlanningTask _task;
    private readonly RiskBudget _budget;
    private readonly double[] _decisions;
    private readonly double[][] _allOut;
    private readonly Response[][] _responses;
    private readonly ExcessPath[] _settled;
    private readonly double _settledAt;

    /// <param name="task">The step's problem.</param>
    /// <param name="budget">What may be spent.</param>
    /// <param name="paths">Predicts the limits.</param>
    /// <param name="expected">The last plan's controls from now on.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public EnsembleAllocation(PlanningTask task, RiskBudget budget, LimitPaths paths, Schedule expected)
    {
        _task = task;
        _budget = budget;
        _decisions = Situation.Decisions(task, expected.End);
        Paths = paths;
        Levers = new Levers(task.Scenario, [.. paths.Scales.Select(scale => scale.Limit.Constraint)], expected, paths.Expected);
        var backup = new EnsembleBackup(task, expected, Levers);
        _allOut = paths.Expected(backup.AllOut());
        _settledAt = _decisions[Math.Min(SettledDecision, _decisions.Length / 2)];
        _settled = paths.SeenFrom(_settledAt, backup.After(_settledAt));

        double[][] planned = paths.Expected(expected);
        double[][] neglected = paths.Expected(backup.After(task.Start, later: -1));
        (double Time, double[][] Excess)[] backed = [.. AnalysedDecisions.Where(j => j < _decisions.Length)
            .Select(j => (_decisions[j], paths.Expected(backup.After(_decisions[j]))))];
        Share = budget.Share(task.Start, Array.ConvertAll(_decisions, _ => (double)paths.Scales.Length));
        _responses = [.. paths.Scales.Select(
            (_, c) => ResponsesOf(c, planned[c], neglected[c], [.. backed.Select(each => (each.Time, each.Excess[c]))]))];

        // The shares and the back-offs depend on each other.
        BackOffs = [.. paths.Scales.Select((_, c) => BackOffOf(c))];
        Reshare(planned, lost: 0);
        BackOffs = [.. paths.Scales.Select((_, c) => BackOffOf(c))];
    }

    public LimitPaths Paths { get; }

    public Levers Levers { get; }

    /// <summary>By limit, the knots of its back-off and the values there.</summary>
    public (double[] Times, double[] Values)[] BackOffs { get; }

    /// <summary>What one decision may add to one limit's chance of a breach.</summary>
    public double Share { get; private set; }

    /// <summary>The back-offs as parameters, each less a share of its limit's tolerance.</summary>
    public IEnumerable<Parameter> Parameters(double easing) => Paths.Scales.Zip(BackOffs).SelectMany(each => BackOff.Parameters(
        each.First, each.Second.Times, Array.ConvertAll(each.Second.Values, value => value - (easing * each.First.Tolerance))));

    /// <summary>Works the shares out again, for a new plan or with more known of what is lost already.</summary>
    /// <returns>By limit and decision, the chance that the limit binds then.</returns>
    public double[][] Reshare(double[][] planned, double lost)
    {
        double[][] weights = [.. planned.Select(WeightsOf)];
        Share = _budget.Share(_task.Start, [.. _decisions.Select((_, j) => weights.Sum(each => each[j]))], lost);
        return weights;
    }

    /// <summary>What a limit's stated risk says of how the policy steers by it.</summary>
    public LimitChance Describe(int c, double probability, double[] weights)
    {
        double[] binding = [.. _decisions.Where((_, j) => weights[j] > 0.5)];
        Response response = Nearest(c, binding.FirstOrDefault(_task.LatestEnd));
        (int moment, double value) = response.BackOff(Share, isOfState: false);
        (double margin, double spread) = Paths.Scales[c].InOwnUnits(value, response.Spreads[moment]);
        double responseTime = _responses[c][0].Times[^1] - _task.Start;
        return new LimitChance(probability, margin, spread, responseTime, binding.Length > 0 ? [binding[0], binding[^1]] : []);
    }

    private double SpreadAfter(int c, double lag) => Polyline.At(Paths.Times, _settled[c].Spreads, _settledAt + lag);

    private Response Nearest(int c, double decision) => _responses[c].MinBy(each => Math.Abs(each.Decision - decision))!;

    private Response[] ResponsesOf(int c, double[] planned, double[] neglected, (double Time, double[] Excess)[] backed)
    {
        Limit limit = Paths.Scales[c].Limit;
        double[] times = Paths.Times;
        double score = Tail.Score(Share);
        int bitten = Enumerable.Range(0, times.Length).FirstOrDefault(HasBitten, times.Length - 1);

        // A control that is in the constraint acts at once, so its error lasts only until the next decision.
        double length = limit.Constraint.IsMixed ? _task.Scenario.Period : times[bitten] - times[0];
        double first = limit.IsContinual ? times[0] : _settledAt;
        return [.. backed
            .Where(each => each.Time == first || (limit.HasKnots && each.Time + length <= times[^1]))
            .Select(each => Respond(each.Time, each.Excess))];

        bool HasBitten(int node) => neglected[node] - backed[0].Excess[node] - Paths.Scales[c].Tolerance
            > Math.Min(score * SpreadAfter(c, times[node] - times[0]), Exposure.FullResponse);

        Response Respond(double decision, double[] excess)
        {
            double[] moments = limit.IsContinual
                ? [.. times.Select(time => time - times[0]).Where(lag => lag <= length).Select(lag => decision + lag)]
                : [times[^1]];
            double[] spreads = Array.ConvertAll(moments, time => SpreadAfter(c, time - decision));
            double[] capacities = Array.ConvertAll(
                moments, time => Math.Max(0, Polyline.At(times, planned, time) - Polyline.At(times, excess, time)));
            return new Response(decision, moments, spreads, capacities, IsCorrectable: true, (k, z) => z * spreads[k]);
        }
    }

    private (double[] Times, double[] Values) BackOffOf(int c)
    {
        LimitScale scale = Paths.Scales[c];
        double[] knots = BackOff.KnotsOf(scale.Limit, _task.Start, _task.Scenario.Period);
        double[] values = Exposure.BackOffAt(_responses[c], scale.Limit, knots, Share);

        // Without a lever nothing shows what is within reach, and the solver comes as near as it can.
        for (int k = 0; k < Paths.Times.Length && Levers.Serving[c].Count > 0; k++)
        {
            BackOff.Limit(knots, values, Paths.Times[k], RiskAllocation.UsableRoom * (-_allOut[c][k] - scale.Tolerance));
        }

        return (knots, values);
    }

    /// <summary>As <see cref="Exposure.Weights"/>, with the spread under the backup for that of an unrevised plan.</summary>
    private double[] WeightsOf(double[] planned, int c)
    {
        double score = Tail.Score(Share);
        return Array.ConvertAll(_decisions, decision =>
        {
            Response response = Nearest(c, decision);
            int tightest = response.Tightest(score);
            double moment = Math.Min(decision + response.Times[tightest] - response.Decision, Paths.Times[^1]);
            double room = Math.Min(RoomAt(moment), RoomAt(Math.Max(moment - _task.Scenario.Period, decision)));
            double spread = response.Spreads[tightest];
            double unrevised = Math.Max(SpreadAfter(c, moment - _task.Start), spread);
            return spread > Exposure.NegligibleSpread * Paths.Scales[c].Tolerance
                ? Math.Min(1, Math.Max(Tail.Probability(room / unrevised), 2 * Tail.Probability(room / spread)))
                : 0;
        });

        double RoomAt(double time) => -Polyline.At(Paths.Times, planned, time) - Paths.Scales[c].Tolerance
            - Polyline.At(BackOffs[c].Times, BackOffs[c].Values, time);
    }
}
