using EpiMpc.Analysis.Necessary;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Analysis;

/// <summary>The check of the maximum principle as sentences and as a table.</summary>
internal static class PrincipleWords
{
    public static IEnumerable<string> Of(Scenario scenario, NecessaryConditions check)
    {
        yield return Verdict(scenario, check);
        foreach (SingularArc singular in check.SingularArcs)
        {
            string arc =
                $"The singular control of {scenario.ControlNames[singular.Control]} from {scenario.Moment(singular.Arc.Start)}";
            string holds = singular.LegendreClebsch > 0 ? "holds" : "does not hold";
            yield return singular.Order is not { } order
                ? $"{arc} was not derived: the arc is too short, a constraint binds on it, "
                    + "or the cost hardly depends on the control there."
                : $"{arc}, of order {order}, differs from the plan's by {Number(singular.Difference, 2)} of its size; the "
                    + $"generalised Legendre-Clebsch condition {holds} strictly.";
        }

        foreach (CostateJump jump in check.Jumps.Take(3))
        {
            yield return $"The costates jump at {scenario.Moment(jump.Time)}, where "
                + $"{scenario.PathConstraints[jump.Constraint].Text} has a multiplier of {Number(jump.Size, 3)}.";
        }
    }

    public static Table Table(NecessaryConditions? check) => new(
        ["condition", "residual", "tolerance", "holds", "worst at"],
        (check?.Residuals ?? []).Select(residual => new Cell[]
        {
            Name(residual.Condition), residual.Value, residual.Tolerance, residual.Holds ? "yes" : "no",
            residual.Time ?? double.NaN,
        }));

    private static string Verdict(Scenario scenario, NecessaryConditions check)
    {
        if (check.Extremal is null)
        {
            return $"The maximum principle could not be checked: {check.Caution}.";
        }

        if (check.Hold)
        {
            Residual worst = check.Residuals.MaxBy(residual => residual.Value / residual.Tolerance)!;
            string source = check.AreMultipliersDerived ? "" : ", with the solver's multipliers";
            return $"The maximum principle holds{source}. Nearest to its tolerance: {Describe(worst)}.";
        }

        IEnumerable<string> failures = check.Residuals.Where(residual => !residual.Holds)
            .Select(residual => Describe(residual) + (residual.Time is { } time ? $" at {scenario.Moment(time)}" : ""));
        string caution = check.Caution is null ? "" : $" The plan may still be optimal: {check.Caution}.";
        return $"The maximum principle is NOT confirmed: {string.Join("; ", failures)}.{caution}";
    }

    private static string Describe(Residual residual) =>
        $"{Name(residual.Condition)}, {Number(residual.Value, 2)} against {Number(residual.Tolerance)}";

    private static string Name(Condition condition) => condition switch
    {
        Condition.Costates => "agreement of the costates",
        Condition.FinalTime => "transversality of the final time",
        Condition.ControlLaw => "control law",
        Condition.Maximum => "maximum of the Hamiltonian",
        Condition.Multipliers => "agreement of the multipliers",
        Condition.MultiplierSigns => "signs of the multipliers",
        Condition.Hamiltonian => "constancy of the Hamiltonian",
        Condition.SingularControl => "singular control",
        Condition.LegendreClebsch => "generalised Legendre-Clebsch condition",
        _ => condition.ToString().ToLowerInvariant(),
    };
}
