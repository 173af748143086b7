using System.CommandLine;
using EpiMpc.Control;

namespace EpiMpc.CommandLine;

/// <summary>Makes <c>--policy</c>, whose default depends on the scenario.</summary>
internal static class PolicyOption
{
    /// <param name="offered">The policies that the command can run.</param>
    /// <param name="withoutRisk">The default for a scenario with no risk, in words.</param>
    public static Option<PolicyKind?> Create(PolicyKind[] offered, string withoutRisk)
    {
        string names = TextList.Or(offered.Select(kind => kind.Name()));
        string description = $"Who chooses the controls: {names}. [default: chance if there is a risk; else {withoutRisk}]";
        return ValueOption.Create<PolicyKind?>("--policy", "NAME", description, names, Parse, null);

        bool Parse(string text, out PolicyKind? kind)
        {
            kind = PolicyKinds.Named(text);
            return kind is { } named && offered.Contains(named);
        }
    }
}
