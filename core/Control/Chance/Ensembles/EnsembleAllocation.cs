using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Ensembles;

/// <summary>
/// Allocates a large model's risk, from a few simulations that serve all limits at once.
/// <list type="number">
/// <item>The members are followed with the coming samples up to a later decision, and then under the backup. Their spread σ(τ) at
/// the time τ after that decision stands for that after every decision.</item>
/// <item>A decision's back-off is the largest zσ(τ) - capacity(τ), until the controls' whole range outweighs the error.</item>
/// <item>The limits and decisions share the budget equally, as far as each is expected to bind.</item>
/// </list>
/// </summary>
internal sealed class EnsembleAllocation : IRiskAllocation
{
    // By this many decisions from now, the samples have replaced whatever a prior or a gap in the reports has left unknown.
    private const int SettledDecision = 2;

    // The capacity is worked out for the decisions this many periods ahead. It changes slowly, with the planned effort.
    private static readonly int[] AnalysedDecisions = [0, 1, 2, 4, 8, 16];

    private readonly PlanningTask _task;
    private readonly RiskBudget _budget;
    private readonly double[] _decisions;
    private readonly double[][] _atFullEffort;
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
        _decisions = DecisionTimes.Until(task, expected.End);
        Paths = paths;
        Constraint[] limits = [.. paths.Scales.Select(scale => scale.Limit.Constraint)];
        Controls = new BackupControls(task.Scenario, limits, expected, paths.Expected);
        var backup = new EnsembleBackup(task, expected, Controls);
        _atFullEffort = paths.Expected(backup.FullEffort());
        _settledAt = _decisions[Math.Min(SettledDecision, _decisions.Length / 2)];
        _settled = paths.SeenFrom(_settledAt, backup.After(_settledAt));

        double[][] planned = paths.Expected(expected);
        double[][] leastEffort = paths.Expected(backup.After(task.Start, later: -1));
        (double Time, double[][] Excess)[] withBackup = [.. AnalysedDecisions.Where(j => j < _decisions.Length)
            .Select(j => (_decisions[j], paths.Expected(backup.After(_decisions[j]))))];
        Share = budget.Share(task.Start, Array.ConvertAll(_decisions, _ => (double)paths.Scales.Length));
        _responses = [.. paths.Scales.Select(
            (_, c) => ResponsesOf(c, planned[c], leastEffort[c], [.. withBackup.Select(each => (each.Time, each.Excess[c]))]))];

        // The shares and the back-offs depend on each other.
        BackOffs = [.. paths.Scales.Select((_, c) => BackOffOf(c))];
        Reallocate(planned, lost: 0);
        BackOffs = [.. paths.Scales.Select((_, c) => BackOffOf(c))];
    }

    public LimitPaths Paths { get; }

    public BackupControls Controls { get; }

    public BackOff[] BackOffs { get; }

    public double AcceptedRisk => _budget.Accepted;

    /// <summary>What one decision may add to one limit's chance of a breach.</summary>
    public double Share { get; private set; }

    public ISafetyFilter Filter(Plan plan, IReadOnlyList<ConstraintOutcome> outcomes) =>
        new EnsembleSafetyFilter(_task, this, plan.Schedule, outcomes);

    /// <summary>Works the shares out again, for a new plan or with more known of what is lost already.</summary>
    /// <returns>By limit and decision, the chance that the limit binds then.</returns>
    public double[][] Reallocate(double[][] planned, double lost)
    {
        double[][] weights = [.. planned.Select(WeightsOf)];
        Share = _budget.Share(_task.Start, [.. _decisions.Select((_, j) => weights.Sum(each => each[j]))], lost);
        return weights;
    }

    /// <summary>A limit's chance of a breach, with the margin that the policy keeps from it.</summary>
    public LimitChance Describe(int c, double probability, double[] weights)
    {
        ImmutableArray<double> binding = LimitChance.Binding(_decisions, weights);
        Response response = Response.Nearest(_responses[c], binding.FirstOrDefault(_task.LatestEnd));
        (int moment, double value) = response.BackOff(Share, isOfState: false);
        (double margin, double spread) = Paths.Scales[c].InOwnUnits(value, response.Spreads[moment]);
        double responseTime = _responses[c][0].Times[^1] - _task.Start;
        return new LimitChance(probability, margin, spread, responseTime, binding);
    }

    private double SpreadAfter(int c, double lag) => Polyline.At(Paths.Times, _settled[c].Spreads, _settledAt + lag);

    private Response[] ResponsesOf(int c, double[] planned, double[] leastEffort, (double Time, double[] Excess)[] withBackup)
    {
        Limit limit = Paths.Scales[c].Limit;
        double[] times = Paths.Times;
        double score = NormalTail.Score(Share);
        int responded = Enumerable.Range(0, times.Length).FirstOrDefault(HasResponded, times.Length - 1);

        // A control that is in the constraint acts at once, so its error lasts only until the next decision.
        double length = limit.Constraint.IsMixed ? _task.Scenario.Period : times[responded] - times[0];
        double first = limit.IsContinual ? times[0] : _settledAt;
        return [.. withBackup
            .Where(each => each.Time == first || (limit.HasKnots && each.Time + length <= times[^1]))
            .Select(each => Respond(each.Time, each.Excess))];

        bool HasResponded(int node) => leastEffort[node] - withBackup[0].Excess[node] - Paths.Scales[c].Tolerance
            > Math.Min(score * SpreadAfter(c, times[node] - times[0]), LimitScale.FullResponse);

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

    private BackOff BackOffOf(int c)
    {
        LimitScale scale = Paths.Scales[c];
        BackOff backOff = BackOff.None(scale, _task.Start, _task.Scenario.Period).For(_responses[c], Share);

        // If no control serves the limit, nothing shows what is within reach, and the solver comes as near as it can.
        for (int k = 0; k < Paths.Times.Length && Controls.Serving[c].Count > 0; k++)
        {
            backOff.FitInto(Paths.Times[k], -_atFullEffort[c][k] - scale.Tolerance);
        }

        return backOff;
    }

    /// <summary>For each decision, the chance that a limit binds. The backup's spread stands for an unrevised plan's.</summary>
    private double[] WeightsOf(double[] planned, int c)
    {
        double score = NormalTail.Score(Share);
        return Array.ConvertAll(_decisions, decision =>
        {
            Response response = Response.Nearest(_responses[c], decision);
            int tightest = response.Tightest(score);
            double moment = Math.Min(decision + response.Times[tightest] - response.Decision, Paths.Times[^1]);
            double room = Math.Min(RoomAt(moment), RoomAt(Math.Max(moment - _task.Scenario.Period, decision)));
            double spread = response.Spreads[tightest];
            double unrevised = Math.Max(SpreadAfter(c, moment - _task.Start), spread);
            return Paths.Scales[c].IsUncertain(spread) ? Response.BindingChance(room, spread, unrevised) : 0;
        });

        double RoomAt(double time) => -Polyline.At(Paths.Times, planned, time) - Paths.Scales[c].Tolerance - BackOffs[c].At(time);
    }
}
