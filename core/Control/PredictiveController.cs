using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Control.Chance;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>
/// Model predictive control (Rawlings, Mayne and Diehl, Model Predictive Control, chapter 1). Each step
/// 1. checks the sample and, if it is of reports or the policy is adaptive, updates the posterior;
/// 2. takes the estimates as true (certainty equivalence), spreads a scenario tree around them if it is robust,
///    or keeps its limits with a probability (<see cref="ChanceStep"/>);
/// 3. solves the optimal control problem from the sample's time, within what earlier steps have settled, from the last plan;
/// 4. advises the first period of that plan or, if the solve fails, of the rest of the last one.
/// It is immutable and thread-safe: a step depends only on the sample and the previous policy, so a refused or failed
/// step spoils nothing, and a run can go on in another process.
/// </summary>
public sealed class PredictiveController : IPolicy
{
    // This is looser than a single solve's, because feedback corrects far larger errors than the grid's.
    private const double CostTolerance = 1e-4;

    internal const string HorizonIsOver =
        "the final time has passed; to go on, lengthen the horizon, which counts from t = 0, or make mpc.horizon receding";

    private readonly ParameterSpread? _spread;
    private readonly ChanceModel? _chance;

    /// <summary>Goes on with a nominal plan that was solved earlier.</summary>
    internal PredictiveController(Scenario scenario, PolicyKind kind, Solution nominal)
    {
        Scenario = scenario;
        Kind = kind == PolicyKind.Default && scenario.Mpc.Risk is not null ? PolicyKind.Chance : kind;
        Nominal = nominal;
        _spread = kind == PolicyKind.Robust ? new ParameterSpread(scenario, NominalPlan.Schedule) : null;
        _chance = Kind == PolicyKind.Chance && PlanningTask.Obstacle(scenario) is null ? ChanceModel.Of(scenario) : null;
    }

    /// <summary>The problem being controlled.</summary>
    public Scenario Scenario { get; }

    /// <summary>
    /// The solution from the scenario's initial state. It has a plan: the optimal one, that of least violation or, if
    /// the scenario is only for estimation, one with no interval.
    /// </summary>
    public Solution Nominal { get; }

    /// <summary>The time between samples; 0 if the scenario has neither a period nor a horizon.</summary>
    public double Period => Scenario.Period;

    internal PolicyKind Kind { get; }

    /// <summary>The scenario whose estimator makes this policy's posteriors.</summary>
    internal Scenario Estimated => _chance?.Estimated ?? Scenario;

    internal PolicyStatus NominalStatus =>
        PlanningTask.Obstacle(Scenario) is null ? Replanner.StatusOf(Nominal) : PolicyStatus.EstimateOnly;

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
        if (!policy.IsPredictive())
        {
            throw new ArgumentOutOfRangeException(nameof(policy), $"{policy} is not a predictive policy.");
        }

        if (policy == PolicyKind.Adaptive && policy.MissingSection(scenario) is not null)
        {
            throw new ScenarioException(
                scenario.Origin, 0, "the adaptive policy plans on estimates, but the scenario has no 'estimate'");
        }

        if (policy == PolicyKind.Robust)
        {
            ParameterSpread.Require(scenario);
        }

        bool mayEstimate = policy == PolicyKind.Adaptive || scenario.Inference is { Observations.IsEmpty: false };
        if (mayEstimate && PlanningTask.Obstacle(scenario) is { } lack)
        {
            Plan start = Plan.At(scenario, 0, [.. scenario.States.Select(state => state.InitialValue)]);
            return new(scenario, policy, new Solution(SolveStatus.NotConverged) { Plan = start, Message = lack });
        }

        return new(scenario, policy, SolveNominal(scenario, null, cancellation));
    }

    /// <summary>Plans again from a sample.</summary>
    /// <param name="sample">The plant's state.</param>
    /// <param name="previous">The last policy of this run; null for the first sample.</param>
    /// <param name="deadline">When it fires, or <c>mpc.deadline</c> passes, the answer is a fallback and not an
    /// exception.</param>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public Policy Step(Sample sample, Policy? previous, CancellationToken deadline = default) =>
        Step(sample, previous, deadline, CancellationToken.None);

    /// <inheritdoc/>
    Policy IPolicy.Advise(Sample sample, Policy? previous, CancellationToken cancellation)
    {
        Policy policy = Step(sample, previous, cancellation, cancellation);

        // A step answers a cancellation with a fallback, which must not pass for advice.
        cancellation.ThrowIfCancellationRequested();
        return policy;
    }

    /// <summary>Solves the nominal plan on a given number of intervals, whose step the run then keeps.</summary>
    internal static PredictiveController Create(Scenario scenario, int? intervals, CancellationToken cancellation) =>
        new(scenario, PolicyKind.Default, SolveNominal(scenario, intervals, cancellation));

    /// <exception cref="ScenarioException">The scenario is only for estimation, so there is no plan to follow.</exception>
    internal void RequirePlan()
    {
        if (NominalStatus == PolicyStatus.EstimateOnly)
        {
            throw new ScenarioException(Scenario.Origin, 0, Nominal.Message);
        }
    }

    /// <summary>The deadline stops only the solve, so that no evidence is lost. The last token abandons the estimate.</summary>
    internal Policy Step(Sample sample, Policy? previous, CancellationToken deadline, CancellationToken abandon) =>
        Step(sample, previous, Estimate(sample, previous, abandon), deadline);

    /// <summary>The first half of a step, which has no deadline.</summary>
    internal SampleEstimate Estimate(Sample sample, Policy? previous, CancellationToken abandon)
    {
        ArgumentNullException.ThrowIfNull(sample);
        if (previous is { Plan.States.IsEmpty: true })
        {
            throw new ArgumentException(
                "This is not the controller's own answer. A policy that wraps it should keep that in Policy.Memory.",
                nameof(previous));
        }

        long started = Stopwatch.GetTimestamp();
        bool learnsFromStates = Kind is PolicyKind.Adaptive or PolicyKind.Chance;
        (ImmutableArray<double> state, Posterior? posterior) =
            SampleEstimation.Update(Estimated, sample, previous, learnsFromStates, abandon);
        return new SampleEstimate(state, posterior, Stopwatch.GetTimestamp() - started);
    }

    /// <summary>The second half. The time of the first counts toward <c>mpc.deadline</c>, whenever it was spent.</summary>
    internal Policy Step(Sample sample, Policy? previous, SampleEstimate estimate, CancellationToken deadline)
    {
        (ImmutableArray<double> state, Posterior? posterior, long spentTicks) = estimate;
        long started = Stopwatch.GetTimestamp() - spentTicks;
        if (state.IsDefault)
        {
            // The estimator failed, so the last plan's prediction is the best guess that is left.
            state = (previous?.Plan ?? NominalPlan).StateAt(sample.Time);
        }

        bool isOver = previous?.Status is PolicyStatus.Finished or PolicyStatus.EstimateOnly;
        if (isOver || NominalStatus == PolicyStatus.EstimateOnly)
        {
            return EstimateOnly(sample.Time, state, posterior).With(posterior, RunPast.None, Stopwatch.GetElapsedTime(started));
        }

        PredictionModel model = PredictionModelOf(posterior);
        RunPast past = RunPast.At(Scenario, sample, previous);
        try
        {
            past = past.CountUpTo(model.Estimated, sample, state, previous);
        }
        catch (NoSolutionException fault)
        {
            model = model with { Failure = model.Failure ?? $"the last period cannot be counted: {fault.Message}" };
        }

        Plan last = previous?.Plan ?? NominalPlan;
        if (model.Central != Scenario && !model.Central.Controls.SequenceEqual(Scenario.Controls))
        {
            // A plan remembers the bounds that it was found within, and the estimates have moved them.
            last = last.WithoutMultipliers([]);
        }

        model = model.At(sample, past);
        PlanningTask task = TaskFrom(model.Central, sample.Time, state) with
        {
            Commitments = past.Commitments,
            IsEstimated = sample.Reports is not null,
        };
        var replanner = new Replanner(task, last, NominalPlan, Period, TreeOf(task, model));
        Policy? policy = replanner.Finish() ?? (model.Failure is { } failure ? replanner.FallBack(failure) : null);
        if (policy is null && _chance is not null)
        {
            past = past.WithUptake(Scenario, sample, previous);
            var step = new ChanceStep(_chance, task, NominalPlan, past, started, deadline);
            bool wasFeasible = (previous?.Status ?? NominalStatus) != PolicyStatus.LeastViolation;
            (policy, ImmutableArray<SpentRisk> spent) = step.Advise(posterior!, last, wasFeasible);
            past = past with { Spent = spent };
        }

        policy ??= replanner.Advise(previous?.Status ?? NominalStatus, started, deadline);
        return policy.With(posterior, past, Stopwatch.GetElapsedTime(started));
    }

    private static Solution SolveNominal(Scenario scenario, int? intervals, CancellationToken cancellation)
    {
        PlanningTask task = PlanningTask.Nominal(scenario) with { SeeksRecovery = true };
        double period = Math.Min(1, scenario.Period / (task.LatestEnd - task.Start));
        Grid.CheckSize(scenario, intervals ?? Math.Ceiling(1 / period));
        ITaskPlanner planner = Planners.For(task, cancellation);
        Solution nominal = intervals is { } count ? planner.Solve(Grid.Uniform(count)) : planner.Refine(period, CostTolerance);
        return nominal.Plan is null ? throw new NoSolutionException(nominal.Message) : nominal;
    }

    private Policy EstimateOnly(double time, ImmutableArray<double> state, Posterior? posterior)
    {
        string? lack = PlanningTask.Obstacle(Scenario);
        if (posterior is null)
        {
            throw new SampleException("values", $"{lack}, so a sample must have reports");
        }

        return Policy.WithoutAdvice(Scenario, time, state, posterior.Failure ?? lack ?? HorizonIsOver);
    }

    private PredictionModel PredictionModelOf(Posterior? posterior)
    {
        Scenario estimated = Scenario;
        try
        {
            if (posterior is not null && Kind != PolicyKind.Mpc)
            {
                estimated = Scenario.WithEstimates(posterior.Parameters);
            }

            Scenario[]? variants = estimated == Scenario ? _spread?.Variants : _spread?.Around(estimated);
            return new PredictionModel(estimated, variants, posterior?.Failure);
        }
        catch (ScenarioException invalid)
        {
            string failure = posterior?.Failure ?? $"the estimates cannot be planned on: {invalid.Message}";
            return new PredictionModel(estimated, _spread?.Variants, failure);
        }
    }

    /// <summary>A shrinking horizon keeps its final time, and a receding one moves it on with the sample.</summary>
    private PlanningTask TaskFrom(Scenario model, double time, ImmutableArray<double> state)
    {
        double shift = Scenario.Mpc.IsReceding ? time - Scenario.Start : 0;
        double earliestEnd = Math.Max(time, shift + Scenario.FinalTimes!.Min);
        return new PlanningTask(model, time, state, earliestEnd, shift + Scenario.FinalTimes.Max) { SeeksRecovery = true };
    }

    private ScenarioTree? TreeOf(PlanningTask task, PredictionModel model) => model.Variants is { } variants
        ? new ScenarioTree([.. variants.Select(variant => task with { Scenario = variant })], _spread!.Weights, Period)
        : null;

    /// <summary>The model that one step plans on.</summary>
    /// <param name="Estimated">The scenario at the estimates, or at its own values if there are none to use.</param>
    /// <param name="Variants">For the robust policy, the parameter scenarios around it.</param>
    /// <param name="Failure">Why no new plan can be made.</param>
    private readonly record struct PredictionModel(Scenario Estimated, Scenario[]? Variants, string? Failure)
    {
        public Scenario Central => Variants?[0] ?? Estimated;

        /// <summary>The model with the controls held if the sample is of reports, and with what the past has counted.</summary>
        public PredictionModel At(Sample sample, RunPast past)
        {
            PredictionModel model = sample.Reports is null ? this : Map(scenario => scenario.WithControlsHeld());
            return past.Counted.IsEmpty ? model : model.Map(scenario => scenario.WithPast(past.Counted));
        }

        private PredictionModel Map(Func<Scenario, Scenario> change) =>
            this with { Estimated = change(Estimated), Variants = Variants is null ? null : [.. Variants.Select(change)] };
    }
}
