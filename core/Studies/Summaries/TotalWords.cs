using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Studies.Summaries;

/// <summary>How totals are named for people. Labels and the names of dimensions are the user's text.</summary>
internal static class TotalWords
{
    private const int LongestLabel = 30;

    public static string Kind(this Total total) => total.IsSum ? "total" : "mean";

    /// <summary>"Infectious (I), total", or the title of a name that stands alone.</summary>
    public static string Title(this Scenario scenario, Total total) =>
        total.Family is null ? scenario.Title(total.Name) : $"{scenario.Title(total.Name)}, {total.Kind()}";

    /// <summary>The title of a name, which may be that of a family.</summary>
    public static string TotalTitle(this Scenario scenario, string name) =>
        Totals.Of(scenario).Named(name) is { } total ? scenario.Title(total) : scenario.Title(name);

    /// <summary>"total I", or a name that stands alone.</summary>
    public static string Heading(this Total total) => total.Family is null ? total.Name : $"{total.Kind()} {total.Name}";

    /// <summary>"region and age".</summary>
    public static string Each(this Family family) => string.Join(" and ", family.Dimensions.Select(dimension => dimension.Name));

    /// <summary>What the weights of a mean are.</summary>
    public static string Weights(this Population population) => population switch
    {
        { Parameter.Name: var name } => $"Means are weighted by {name}.",
        { All: > 0 } => "Means are weighted by the initial states.",
        _ => "Means weigh every element alike.",
    };

    /// <summary>"0.2 on average (from 0.1 for Molise to 0.4 for Lazio)".</summary>
    /// <param name="total">A family.</param>
    /// <param name="value">That of an element.</param>
    /// <param name="show">Words a value; by default it has four digits.</param>
    public static string Range(this Total total, Func<Member, double> value, Func<double, string>? show = null)
    {
        show ??= number => Wording.Number(number, 4);
        Member lowest = total.Members.MinBy(value)!;
        Member highest = total.Members.MaxBy(value)!;
        return show(value(lowest)) == show(value(highest))
            ? $"{show(value(lowest))} for each {total.Family!.Each()}"
            : $"{show(total.Of(value))} {(total.IsSum ? "in all" : "on average")} (from {For(lowest)} to {For(highest)})";

        string For(Member member) => $"{show(value(member))} for {Wording.Shorten(total.LabelOf(member), LongestLabel)}";
    }
}
