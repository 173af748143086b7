using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Output;

/// <summary>States as text.</summary>
internal static class StateLines
{
    private const int StatesInALine = 4;

    public static List<string> Final(Scenario scenario, Func<int, double> valueAt)
    {
        List<string> lines = ["Final state:"];
        for (int i = 0; i < scenario.States.Length; i++)
        {
            string entry = $"{scenario.States[i].Name} = {Wording.Number(valueAt(i))}";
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
