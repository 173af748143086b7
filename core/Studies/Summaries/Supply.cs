using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Summaries;

/// <summary>What one element of a control takes from a supply.</summary>
/// <param name="Pool">Which of the limit's constraints it counts against.</param>
/// <param name="PerUnit">What each unit of the control takes in each unit of time.</param>
internal sealed record Consumption(int Pool, Formula PerUnit);

/// <summary>A limit that the elements of one control share, such as the doses of a day or of a whole campaign.</summary>
/// <param name="Limit">The constraint, or its family if each region has a supply of its own.</param>
/// <param name="Control">The elements that draw on it.</param>
/// <param name="Consumptions">By the place of the control.</param>
internal sealed record Supply(LimitGroup Limit, Total Control, IReadOnlyDictionary<int, Consumption> Consumptions)
{
    /// <summary>What all the elements take in each unit of time.</summary>
    public Expression Use => Control.Over(member =>
        new BinaryExpression(Operation.Multiply, Consumptions[member.Place].PerUnit.Root, new NameExpression(member.Name)));

    /// <summary>
    /// At most one for each indexed control. A constraint is a supply if it caps a sum of that control's elements, each times
    /// something that is not negative: at each moment, as an integral, or through a state that keeps count.
    /// </summary>
    public static ImmutableArray<Supply> All(Scenario scenario)
    {
        if (!scenario.HasDimensions)
        {
            return [];
        }

        var totals = Totals.Of(scenario);
        var reader = new ConsumptionReader(scenario);

        // A supply for everybody is what gets shared out, and local limits beside it are capacities.
        IEnumerable<Supply> supplies =
            from limit in totals.Limits.OrderBy(limit => limit.Constraints.Length)
            let pools = limit.Constraints.Select(reader.Read).ToArray()
            where pools.Any(pool => pool.Count > 1)
            from control in totals.Controls
            where control.Family is not null
            select Of(limit, control, pools, totals);
        return [.. supplies.Where(supply => supply is not null).DistinctBy(supply => supply.Control.Name)];
    }

    private static Supply? Of(LimitGroup limit, Total control, Dictionary<string, Expression>[] pools, Totals totals)
    {
        Dictionary<string, int> places = control.Members.ToDictionary(member => member.Name, member => member.Place);
        (int Place, Consumption Consumption)[] consumptions =
        [
            .. from pool in pools.Index()
               from term in pool.Item
               where places.ContainsKey(term.Key)
               select (places[term.Key], new Consumption(pool.Index, new Formula(term.Key, term.Value, limit.First.Line))),
        ];
        bool isShared = consumptions.Length > consumptions.DistinctBy(each => each.Consumption.Pool).Count()
            && consumptions.DistinctBy(each => each.Place).Count() == consumptions.Length
            && consumptions.All(each =>
                each.Consumption.PerUnit.Root.Evaluate(name => totals.AtStart.GetValueOrDefault(name, double.NaN)) >= 0);
        if (!isShared)
        {
            return null;
        }

        Dictionary<int, Consumption> byPlace = consumptions.ToDictionary();
        Total drawing =
            control with { IsSum = true, Members = [.. control.Members.Where(each => byPlace.ContainsKey(each.Place))] };
        return new Supply(limit, drawing, byPlace);
    }
}
