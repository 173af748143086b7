using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization;

/// <summary>
/// Evaluates a scenario's formulas along a trajectory. It interprets them, which beats compiling for a single pass.
/// </summary>
internal static class TrajectoryFormulas
{
    /// <summary>A plan's predicted path, with the scenario's definitions.</summary>
    public static Trajectory Predicted(Scenario scenario, Plan plan)
    {
        var path = new Trajectory(plan.Schedule.Times, plan.States, plan.Schedule.Controls, [], []);
        var formulas = new Formula[scenario.Definitions.Length];
        for (int i = 0; i < formulas.Length; i++)
        {
            formulas[i] = scenario.Definitions[i].Formula;
        }

        return formulas.Length == 0 ? path : path with { Definitions = Evaluate(scenario, path, formulas, midway: false) };
    }

    /// <summary>
    /// Each formula at each time or, if <paramref name="midway"/>, in the middle of each interval. A functional has its value
    /// so far, as the path's points give it.
    /// </summary>
    public static ImmutableArray<ImmutableArray<double>> Evaluate(
        Scenario scenario, Trajectory path, Formula[] formulas, bool midway, double? finalTime = null)
    {
        var columns = new Dictionary<string, Column>(StringComparer.Ordinal) { ["T"] = new(finalTime ?? path.Times[^1]) };
        Func<string, Column> columnOf = name => columns[name];
        foreach (Parameter parameter in scenario.Parameters)
        {
            columns[parameter.Name] = new Column(parameter.Value);
        }

        int count = path.Times.Length - (midway ? 1 : 0);
        columns["t"] = OfNodes(path.Times, midway);
        for (int i = 0; i < path.States.Length; i++)
        {
            columns[scenario.States[i].Name] = OfNodes(path.States[i], midway);
        }

        for (int i = 0; i < path.Controls.Length; i++)
        {
            ImmutableArray<double> control = path.Controls[i];
            columns[scenario.Controls[i].Name] =
                control.IsEmpty ? new Column(scenario.Controls[i].Baseline) : OfIntervals(control, count);
        }

        for (int i = 0; i < path.PlantParameters.Length; i++)
        {
            columns[scenario.PlantParameters[i].Name] = OfNodes(path.PlantParameters[i], midway);
        }

        ImmutableArray<Definition> followers = path.PlantParameters.IsEmpty ? [] : scenario.DerivedFrom(scenario.PlantParameters);
        foreach (Definition definition in followers.AddRange(scenario.Definitions))
        {
            columns[definition.Name] = Column.Of(definition.Formula.Root, columnOf);
        }

        ImmutableArray<double>[] functionals = FunctionalsAlong(scenario, path, formulas);
        for (int f = 0; f < functionals.Length; f++)
        {
            columns[scenario.Functionals[f].Name] = OfNodes(functionals[f], midway);
        }

        return [.. Array.ConvertAll(formulas, formula =>
            ImmutableArray.Create(Column.Of(formula.Root, columnOf).ToArray(count)))];
    }

    private static Column OfNodes(ImmutableArray<double> nodes, bool midway)
    {
        double[] values = nodes.AsSpan(0, nodes.Length - (midway ? 1 : 0)).ToArray();
        for (int k = 0; midway && k < values.Length; k++)
        {
            values[k] = (nodes[k] + nodes[k + 1]) / 2;
        }

        return new Column(values);
    }

    // The last time has no interval of its own, so the last controls stand for it.
    private static Column OfIntervals(ImmutableArray<double> control, int count)
    {
        double[] values = new double[count];
        Array.Fill(values, control[^1]);
        control.CopyTo(0, values, 0, Math.Min(count, control.Length));
        return new Column(values);
    }

    private static ImmutableArray<double>[] FunctionalsAlong(Scenario scenario, Trajectory path, Formula[] formulas)
    {
        if (scenario.Functionals.IsEmpty || !formulas.Any(each => each.Root.Parts().Any(part => part is FunctionalExpression)))
        {
            return [];
        }

        Formula[] operands = [.. scenario.Functionals.Select(functional => functional.Operand)];
        ImmutableArray<ImmutableArray<double>> atNodes = Evaluate(scenario, path, operands, midway: false);
        ImmutableArray<ImmutableArray<double>> midway = Evaluate(scenario, path, operands, midway: true);
        return [.. operands.Select((_, f) => SoFar(scenario, f, path.Times, atNodes[f], midway[f]))];
    }

    private static ImmutableArray<double> SoFar(
        Scenario scenario, int index, ImmutableArray<double> times, ImmutableArray<double> atNodes, ImmutableArray<double> midway)
    {
        Functional functional = scenario.Functionals[index];
        double past = scenario.Past.IsEmpty ? functional.WithoutPast : scenario.Past[index];
        double[] values = new double[times.Length];
        values[0] = functional.Kind switch
        {
            FunctionalKind.Peak => Math.Max(past, atNodes[0]),
            FunctionalKind.At when scenario.Past.IsEmpty => atNodes[0],
            _ => past,
        };
        for (int k = 1; k < values.Length; k++)
        {
            double length = times[k] - times[k - 1];
            values[k] = functional.Kind switch
            {
                FunctionalKind.Peak => Math.Max(values[k - 1], atNodes[k]),
                FunctionalKind.Integral => values[k - 1] + (length * midway[k - 1]),
                _ when functional.IsDueBy(times[k - 1]) => values[k - 1],
                _ => double.Lerp(atNodes[k - 1], atNodes[k], Math.Min(1, (functional.Time - times[k - 1]) / length)),
            };
        }

        return [.. values];
    }
}
