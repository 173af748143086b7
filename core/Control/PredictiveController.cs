using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>
/// Turns samples into policies. It is immutable and thread-safe: a step depends only on the sample and the previous
/// policy, so a refused or failed step spoils nothing, and a run can go on in another process.
/// </summary>
public sealed class PredictiveController
{
    // Looser than a single solve's: feedback corrects far larger errors than the grid's.
    private const double CostTolerance = 1e-4;
    private const string HorizonIsOver = "the final time has passed, so there is no more advice";

    private readonly ParameterSpread? _spread;

    /// <summary>Goes on with a nominal plan that was solved earlier.</summary>
    internal PredictiveController(Scenario scenario, PolicyKind kind, Solution nominal)
    {
        (Scenario, Kind, Nominal) = (scenario, kind, nominal);
        _spread = kind == PolicyKind.Robust ? new ParameterSpread(scenario, NominalPlan.Schedule) : null;
    }

    /// <summary>The problem being controlled.</summary>
    public Scenario Scenario { get; }

    /// <summary>
    /// The solution from the scenario's initial state. It has a plan: the optimal one, that of least violation or, if
    /// the scenario is only for estimation, one with no interval.
    /// </summary>
    public Solution Nominal { get; }

    /// <summary>The time between samples; 0 if the scenario has neither a period nor a horizon.</summary>
    public double Period => PeriodOf(Scenario);

    internal PolicyKind Kind { get; }

    internal PolicyStatus NominalStatus =>
        PlanningTask.Lack(Scenario) is null ? Replanning.StatusOf(Nominal) : PolicyStatus.EstimateOnly;

    private Plan NominalPlan => Nominal.Plan!;

    /// <summary>Solves the nominal plan, for the default policy.</summary>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise or estimate, or is too large.</exception>
    /// <exception cref="NoSolutionException">The solver found no plan.</exception>
    public static PredictiveController Create(Scenario scenario, CancellationToken cancellation = default) =>
        Create(scenario, PolicyKind.Default, cancellation);

    /// <summary>Solves the nominal plan, for a given policy.</summary>
    /// <exception cref="ScenarioException">The scenario lacks what the policy needs, or is too large.</exception>
    /// <exception cref="NoSolutionException">The solver found no plan.</exception>
    public static PredictiveController Create(Scenario scenario, PolicyKind policy, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(scenario);
        if (!Enum.IsDefined(policy))
        {
            throw new ArgumentOutOfRangeException(nameof(policy));
        }

        if (policy == PolicyKind.Adaptive && scenario.Inference is not { Estimates.IsEmpty: false })
        {
            throw new ScenarioException(
                scenario.Origin, 0, "the adaptive policy plans on estimates, but the scenario has no 'estimate'");
        }

        if (policy == PolicyKind.Robust)
        {
            ParameterSpread.Require(scenario);
        }

        bool mayEstimate = policy == PolicyKind.Adaptive || scenario.Inference is { Observations.IsEmpty: false };
        return new(scenario, policy, mayEstimate && PlanningTask.Lack(scenario) is { } lack
            ? new Solution(SolveStatus.NotConverged)
            {
                Plan = Plan.At(scenario, 0, [.. scenario.States.Select(state => state.InitialValue)]),
                Message = lack,
            }
            : SolveNominal(scenario, null, cancellation));
    }

    /// <summary>Plans again from a sample.</summary>
    /// <param name="sample">The plant's state.</param>
    /// <param name="previous">The last policy of this run; null for the first sample.</param>
    /// <param name="deadline">When it fires, or <c>mpc.deadline</c> passes, the answer is a fallback and not an
    /// exception.</param>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public Policy Step(Sample sample, Policy? previous, CancellationToken deadline = default) =>
        Step(sample, previous, deadline, CancellationToken.None);

    /// <summary>Solves the nominal plan on a given number of intervals, whose step the run then keeps.</summary>
    internal static PredictiveController Create(Scenario scenario, int? intervals, CancellationToken cancellation) =>
        new(scenario, PolicyKind.Default, SolveNominal(scenario, intervals, cancellation));

    /// <summary>The deadline stops only the solve, so that no evidence is lost. The last token abandons the estimate.</summary>
    internal Policy Step(Sample sample, Policy? previous, CancellationToken deadline, CancellationToken abandon)
    {
        ArgumentNullException.ThrowIfNull(sample);
        long started = Stopwatch.GetTimestamp();
        ImmutableArray<double> state = SampleReader.Read(Scenario, sample, previous);
        Posterior? known = Learn(sample, state, previous, abandon);
        Plan last = previous?.Plan ?? NominalPlan;
        state = known is null ? state : known.State.IsDefault ? last.StateAt(sample.Time) : known.State;
        Policy policy = NominalStatus == PolicyStatus.EstimateOnly
            || previous?.Status is PolicyStatus.Finished or PolicyStatus.EstimateOnly
            ? Policy.WithoutAdvice(Scenario, sample.Time, state, known!.Failure ?? PlanningTask.Lack(Scenario) ?? HorizonIsOver)
            : Advise(sample.Time, state, known, previous, started, deadline);
        return policy.With(known, Stopwatch.GetElapsedTime(started));
    }

    private static Solution SolveNominal(Scenario scenario, int? intervals, CancellationToken cancellation)
    {
        PlanningTask task = PlanningTask.Nominal(scenario) with { SeeksRecovery = true };
        double period = Math.Min(1, PeriodOf(scenario) / task.LatestEnd);
        Grid.CheckSize(scenario, intervals ?? Math.Ceiling(1 / period));
        var planner = new Planner(task, cancellation);
        Solution nominal = intervals is { } count ? planner.Solve(Grid.Uniform(count)) : planner.Refine(period, CostTolerance);
        return nominal.Plan is null ? throw new NoSolutionException(nominal.Message) : nominal;
    }

    private static double PeriodOf(Scenario scenario) => scenario.Mpc.Period ?? (scenario.Horizon?.Max / 10) ?? 0;

    private Posterior? Learn(Sample sample, ImmutableArray<double> state, Policy? previous, CancellationToken abandon)
    {
        try
        {
            if (sample.Reports is { } batch)
            {
                return new ReportEstimator(Scenario).Update(previous?.Posterior, new ReportEvidence(sample.Time, batch), abandon);
            }

            if (Kind == PolicyKind.Adaptive)
            {
                Schedule? applied = previous is null ? null : AppliedSchedule.Until(Scenario, previous.Schedule, sample);
                var measured = new StateEvidence(sample.Time, state, applied);
                return new StateEstimator(Scenario).Update(previous?.Posterior, measured, abandon);
            }
        }
        catch (EvidenceException refused)
        {
            throw new SampleException(refused.Field, refused.Cause, refused.IsOutOfOrder);
        }

        return NominalStatus == PolicyStatus.EstimateOnly
            ? throw new SampleException("values", $"{PlanningTask.Lack(Scenario)}, so a sample must have reports")
            : null;
    }

    private Policy Advise(
        double time, ImmutableArray<double> state, Posterior? known, Policy? previous, long started, CancellationToken deadline)
    {
        (Scenario model, Plan last, string? failure) = (Scenario, previous?.Plan ?? NominalPlan, known?.Failure);
        Scenario[]? variants = _spread?.Variants;
        try
        {
            model = known is null || Kind == PolicyKind.Mpc ? Scenario : Scenario.WithEstimates(known.Parameters);
            variants = model == Scenario ? variants : _spread?.Around(model);
        }
        catch (ScenarioException invalid)
        {
            failure ??= $"the estimates cannot be planned on: {invalid.Message}";
        }

        model = variants?[0] ?? model;

        // A plan remembers the bounds that it was found within, and estimates can move them.
        last = model == Scenario || model.Controls.SequenceEqual(Scenario.Controls) ? last : last.WithoutMultipliers([]);
        double shift = Scenario.Mpc.IsReceding ? time : 0;
        Horizon horizon = Scenario.Horizon!;
        var task = new PlanningTask(model, time, state, Math.Max(time, shift + horizon.Min), shift + horizon.Max)
        {
            SeeksRecovery = true,
        };
        ScenarioTree? tree = variants is null
            ? null
            : new([.. variants.Select(variant => task with { Scenario = variant })], _spread!.Weights, Period);
        var replanning = new Replanning(task, last, NominalPlan, Period, tree);
        return replanning.Finish() ?? (failure is null
            ? replanning.Advise(previous?.Status ?? NominalStatus, started, deadline)
            : replanning.FallBack(failure));
    }
}
