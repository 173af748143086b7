using EpiMpc.Expressions;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Sensitivity;

/// <summary>Turns derivatives by each parameter alone into what setting that parameter would do.</summary>
internal static class TotalSensitivities
{
    /// <summary>
    /// Adds the effect through each derived parameter, by the chain rule from the last parameter to the first. The derivative
    /// by a parameter that moves a jump is not known, since the formulas' slopes do not show it.
    /// </summary>
    public static ParameterSensitivity[] Of(Scenario scenario, ParameterSensitivity[] partials)
    {
        var model = new SymbolicModel(scenario);
        Term[] terms =
        [
            .. model.Rates, model.RunningCost, model.TerminalCost,
            .. scenario.Constraints.Select(model.Excess),
        ];
        Term[] jumps = TimeSwitches.JumpsIn(terms, model.Time);
        ParameterSensitivity[] totals = [.. partials];
        for (int p = 0; p < totals.Length; p++)
        {
            if (TimeSwitches.JumpsIn(jumps, model.Parameters[p]).Length > 0)
            {
                totals[p] = Add(totals[p], double.NaN, totals[p]);
            }
        }

        double[] values = SymbolicModel.ParameterValues(scenario);
        for (int derived = totals.Length - 1; derived >= 0; derived--)
        {
            if (scenario.Parameters[derived].Formula is not { } formula)
            {
                continue;
            }

            Term[] gradient = Differentiation.Gradient(model.Import(formula), model.Parameters);
            double[] slopes = new Interpreter(gradient, model.Parameters).Evaluate(values);
            foreach (int p in Enumerable.Range(0, derived).Where(p => slopes[p] != 0))
            {
                totals[p] = Add(totals[p], slopes[p], totals[derived]);
            }
        }

        return totals;
    }

    private static ParameterSensitivity Add(ParameterSensitivity sum, double factor, ParameterSensitivity other)
    {
        return sum with
        {
            Cost = sum.Cost + (factor * other.Cost),
            FinalTime = sum.FinalTime + (factor * other.FinalTime),
            SwitchingTimes = [.. sum.SwitchingTimes.Zip(other.SwitchingTimes, AddRows)],
            Levels = [.. sum.Levels.Zip(other.Levels, AddRows)],
        };

        double[] AddRows(double[] row, double[] added) => [.. row.Zip(added, (left, right) => left + (factor * right))];
    }
}
