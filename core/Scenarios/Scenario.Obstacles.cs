namespace EpiMpc.Scenarios;

// A method that cannot handle a feature of the scenario refuses it, with one of these causes.
public sealed partial class Scenario
{
    /// <summary>Whether the model is too large for a method whose matrices are dense.</summary>
    internal bool IsLarge => SizeObstacle(method: "") is not null;

    /// <summary>Refuses a model that is too large for a method whose matrices are dense.</summary>
    /// <param name="method">The method, as the subject of a sentence.</param>
    /// <exception cref="ScenarioException">The model is too large.</exception>
    internal void RequireDenseSize(string method)
    {
        if (SizeObstacle(method) is { } cause)
        {
            throw new ScenarioException(Origin, 0, cause, isOverLimit: true);
        }
    }

    /// <summary>Why the model is too large for a method whose matrices are dense; null if it is not.</summary>
    internal string? SizeObstacle(string method)
    {
        (int Count, int Limit, string What)[] sizes =
        [
            (States.Length, Limits.DenseStates, "states"),
            (Controls.Length, Limits.DenseControls, "controls"),
            (Constraints.Length, Limits.DenseConstraints, "constraints"),
            (Inference?.Observations.Length ?? 0, Limits.DenseSeries, "observations"),
            (Functionals.Length, Limits.DenseFunctionals, "calls of peak, integral and at"),
        ];
        return Array.Find(sizes, size => size.Count > size.Limit) is { Count: > 0 } over
            ? $"{method} takes at most {over.Limit} {over.What}, and this model has {over.Count}"
            : null;
    }

    /// <summary>The first functional, as the cause for which a method that knows only the final state refuses.</summary>
    internal (int Line, string Cause)? FunctionalObstacle() => Functionals is [var first, ..]
        ? (first.Operand.Line, $"it has no way to work with {UserText.Quote(first.Name)}")
        : null;

    /// <summary>The first restricted control, as the cause for which a method that needs free controls refuses.</summary>
    internal (int Line, string Cause)? RuleObstacle()
    {
        if (!RestrictsControls)
        {
            return null;
        }

        int control = Math.Max(0, Array.FindIndex([.. Rules], rules => rules.Restricts));
        ControlRules rules = Rules[control];
        RuleFormulas written = Formulas.Controls[control].Rules;
        (string key, int? line) = rules switch
        {
            { IsStepwise: true } => ("levels", written.Levels[0].Value.Line),
            { Hold: > 0 } => ("hold", written.HoldsForHorizonAt ?? written.Hold?.Line),
            { MinDuration: > 0 } => ("min_duration", written.MinDuration?.Line),
            { MaxChange: < double.PositiveInfinity } => ("max_change", written.MaxChange?.Line),
            { ChangeCost: > 0 } => ("change_cost", written.ChangeCost?.Line),
            { Notice: > 0 } => ("notice", written.Notice?.Line),
            _ => ("hold", null),
        };
        return (line ?? 0, $"it has no way to obey the '{key}' of control '{Controls[control].Name}'");
    }

    /// <summary>The start from a posterior, as the cause for which a method that counts from time 0 refuses.</summary>
    internal (int Line, string Cause)? StartObstacle() =>
        PosteriorStart is null ? null : (0, "it has no way to start from a posterior");
}
