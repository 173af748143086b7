using static EpiMpc.UserText;

namespace EpiMpc.Scenarios;

/// <summary>Works out, and checks, the numbers of a scenario that follow from its parameters.</summary>
internal sealed class ScenarioEvaluator
{
    private readonly Scenario _scenario;
    private readonly Dictionary<string, Parameter> _parameters = [];

    private ScenarioEvaluator(Scenario scenario)
    {
        _scenario = scenario;
        foreach (Parameter parameter in scenario.Parameters)
        {
            _parameters[parameter.Name] = parameter;
        }
    }

    public static Scenario Evaluate(Scenario scenario)
    {
        var evaluator = new ScenarioEvaluator(scenario);
        ScenarioFormulas formulas = scenario.Formulas;
        foreach (Parameter parameter in scenario.Parameters)
        {
            if (parameter.Formula is { } formula)
            {
                evaluator.ValueOf(formula, $"the parameter '{parameter.Name}'");
            }
        }

        foreach (Constraint constraint in scenario.Constraints)
        {
            if (scenario.Symbols.UsesOf(constraint.Bound) == Uses.None)
            {
                evaluator.ValueOf(constraint.Bound, "the bound of a constraint");
            }
        }

        Horizon? horizon = formulas.Horizon is null ? null : evaluator.Horizon(formulas.Horizon);
        (ControlVariable Variable, ControlRules Rules)[] controls =
            [.. formulas.Controls.Select(control => new ControlEvaluator(evaluator, control).Evaluate(horizon))];
        return new Scenario(scenario)
        {
            Equations = scenario.Equations,
            States = [.. formulas.States.Select(evaluator.State)],
            Controls = [.. controls.Select(control => control.Variable)],
            Rules = [.. controls.Select(control => control.Rules)],
            Functionals = [.. scenario.Functionals.Select(functional => evaluator.Timed(functional, horizon))],
            Horizon = horizon,
            Mpc = evaluator.Mpc(formulas.Mpc, horizon),
            Inference = evaluator.Priors(scenario.Inference),
        };
    }

    private InferenceSettings? Priors(InferenceSettings? inference) =>
        inference?.Estimates.Any(estimate => estimate.Median is not null) == true
            ? inference with { Estimates = [.. inference.Estimates.Select(Prior)] }
            : inference;

    private EstimatedValue Prior(EstimatedValue estimate)
    {
        if (estimate is not { Median: { } formula, Prior: LogNormalDistribution prior })
        {
            return estimate;
        }

        string what = $"the prior median of '{estimate.Name}'";
        double median = ValueOf(formula, what);
        return median > 0
            ? estimate with { Prior = new LogNormalDistribution(median, prior.Sigma) }
            : throw Error(formula, $"{what} must be greater than 0, not {Number(median)}");
    }

    private StateVariable State(StateFormulas state, int index)
    {
        double value = _scenario.PosteriorStart?.State[index] ?? ValueOf(state.Initial, $"the initial value of '{state.Name}'");
        return new StateVariable(state.Name, state.Initial, value, state.Rate, state.Noise);
    }

    // A receding horizon reaches any time in the end.
    private Functional Timed(Functional functional, Horizon? horizon)
    {
        if (functional.TimeFormula is not { } formula)
        {
            return functional;
        }

        string what = $"the time of {Quote(functional.Name)}";
        double time = ValueOf(formula, what);
        if (time < 0)
        {
            throw Error(formula, $"{what} must be 0 or more, not {Number(time)}");
        }

        return time > horizon?.Max && !_scenario.Formulas.Mpc.IsReceding
            ? throw Error(formula, $"{what}, {Number(time)}, is after the end of the horizon, {Number(horizon.Max)}")
            : functional with { Time = time };
    }

    private Horizon Horizon(HorizonFormulas horizon)
    {
        Formula shortest = horizon.Min ?? horizon.Max;
        double min = ValueOf(shortest, "the horizon");
        double max = ValueOf(horizon.Max, "the horizon");
        if (max <= 0)
        {
            throw Error(horizon.Max, $"the horizon must be greater than 0, not {Number(max)}");
        }

        if (min < 0)
        {
            throw Error(shortest, $"horizon.min must be 0 or more, not {Number(min)}");
        }

        if (min > max)
        {
            throw Error(
                shortest, $"the bounds of the horizon are the wrong way round: min {Number(min)} is above max {Number(max)}");
        }

        return new Horizon(min, max);
    }

    private MpcSettings Mpc(MpcFormulas mpc, Horizon? horizon)
    {
        if (mpc.Period is null)
        {
            return new MpcSettings(null, mpc.IsReceding, mpc.Deadline, mpc.Scenarios, mpc.Risk);
        }

        double period = ValueOf(mpc.Period, "mpc.period");
        if (period <= 0)
        {
            throw Error(mpc.Period, $"mpc.period must be greater than 0, not {Number(period)}");
        }

        // A shrinking horizon just ends in the first period, but a receding one would leave part of each unplanned.
        if (mpc.IsReceding && period > horizon?.Max)
        {
            throw Error(mpc.Period, $"mpc.period {Number(period)} is longer than the receding horizon, {Number(horizon.Max)}");
        }

        return horizon?.Max / period > Limits.Intervals
            ? throw Error(mpc.Period, $"mpc.period cuts the horizon into more than the limit of {Limits.Intervals} steps", true)
            : new MpcSettings(period, mpc.IsReceding, mpc.Deadline, mpc.Scenarios, mpc.Risk);
    }

    /// <exception cref="ScenarioException">The value is not finite.</exception>
    public double ValueOf(Formula formula, string what)
    {
        double value = formula.Root.Evaluate(name => _parameters[name].Value);
        return double.IsFinite(value)
            ? value
            : throw Error(formula, $"{what} must be a finite number, but {Quote(formula.Text)} is {Number(value)}");
    }

    public ScenarioException Error(Formula formula, string cause, bool isOverLimit = false) =>
        Error(formula.Line, cause, isOverLimit);

    /// <summary>The line alone would mislead when the fault lies in a value that the file does not hold.</summary>
    public ScenarioException Error(int line, string cause, bool isOverLimit = false)
    {
        const int MostListed = 12;
        IEnumerable<string> listed = _scenario.Overrides.Take(MostListed).Select(pair => $"{pair.Key} = {Number(pair.Value)}");
        string overrides = string.Join(", ", listed) + (_scenario.Overrides.Count > MostListed ? " and more" : "");
        return new ScenarioException(
            _scenario.Origin, line, overrides.Length == 0 ? cause : $"{cause} (with {overrides})", isOverLimit);
    }
}
