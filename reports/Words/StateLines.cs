using EpiMpc.Scenarios;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Words;

/// <summary>States as text.</summary>
internal static class StateLines
{
    private const int StatesInALine = 4;

    // So many elements of indexed states take eight lines. With more, only their totals are shown.
    private const int MostElements = 32;

    public static List<string> Final(Scenario scenario, Func<int, double> valueAt)
    {
        List<string> lines = [];
        if (scenario.HasDimensions)
        {
            IReadOnlyList<Total> totals = Totals.Of(scenario).States;
            lines =
                Listed("Final totals:", totals.Count, i => totals[i].Heading(), i => totals[i].Of(each => valueAt(each.Place)));
        }

        if (!scenario.HasDimensions || scenario.States.Length <= MostElements)
        {
            lines.AddRange(Listed("Final state:", scenario.States.Length, i => scenario.States[i].Name, valueAt));
        }

        return lines;
    }

    private static List<string> Listed(string heading, int count, Func<int, string> nameAt, Func<int, double> valueAt)
    {
        List<string> lines = [heading];
        for (int i = 0; i < count; i++)
        {
            string entry = $"{nameAt(i)} = {Wording.Number(valueAt(i))}";
            if (i % StatesInALine == 0)
            {
                lines.Add($"  {entry}");
            }
            else
            {
                lines[^1] += $", {entry}";
            }
        }

        return lines;
    }
}
