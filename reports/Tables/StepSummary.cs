using EpiMpc.Control.Plants;
using EpiMpc.Expressions;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Tables;

/// <summary>
/// A short row for each step of a run. It has a few states, the constrained ones first, and totals of families.
/// </summary>
internal sealed class StepSummary
{
    private const int MostStates = 3;
    private const int MostControls = 2;
    private const int MostEstimates = 1;
    private readonly Scenario _scenario;
    private readonly Total[] _estimated;
    private readonly Total[] _states;
    private readonly Total[] _controls;

    /// <summary>The first step shows what the run estimates, if anything.</summary>
    public StepSummary(Scenario scenario, RunStep? first = null)
    {
        _scenario = scenario;
        var totals = Totals.Of(scenario);
        _estimated = [.. totals.Group((first?.Estimates ?? []).Select(estimate => estimate.Name)).Take(MostEstimates)];
        HashSet<string> constrained =
        [
            .. scenario.TerminalConstraints.Concat(scenario.PathConstraints)
                .Select(constraint => constraint.Quantity.Root).OfType<NameExpression>().Select(quantity => quantity.Name),
        ];
        _controls = [.. totals.Controls.Take(MostControls)];
        _states =
        [
            .. totals.States.OrderBy(state => !constrained.Contains(state.Members[0].Name))
                .Take(MostStates + MostControls - _controls.Length).OrderBy(state => state.Place),
        ];
        Headings =
        [
            "time", .. _states.Concat(_controls).Select(total => total.Heading()),
            .. _estimated.SelectMany(total => new[] { $"true {total.Heading()}", "estimate", "5%", "95%" }.Take(Columns(total))),
            "off plan", "iter", "ms", "status",
        ];
    }

    public IReadOnlyList<string> Headings { get; }

    /// <summary>The length of a column's heading or, for a control, of its longest level's name if that is more.</summary>
    public int LongestText(int column)
    {
        int control = column - 1 - _states.Length;
        IEnumerable<ControlLevel> levels =
            control >= 0 && control < _controls.Length ? _scenario.Rules[_controls[control].Place].Levels : [];
        return levels.Select(level => level.Name?.Length ?? 0).Append(Headings[column].Length).Max();
    }

    public string[] Row(RunStep step) =>
    [
        Wording.Number(step.Time, 5),
        .. _states.Select(state => Wording.Number(state.Of(step.State), 4)),
        .. _controls.Select(each => step.Controls.IsEmpty ? "-" : PlanWords.Value(_scenario, each.Place, each.Of(step.Controls))),
        .. _estimated.SelectMany(total => Cells(total, step.Estimates.ToLookup(estimate => estimate.Name))),
        step.Deviation is { } deviation ? FormattableString.Invariant($"{100 * deviation.LargestRelative:0.0}%") : "-",
        Wording.Number(step.Iterations),
        FormattableString.Invariant($"{1000 * step.SolveSeconds:0.0}"),
        step.Status,
    ];

    public Table Of(IEnumerable<RunStep> steps) => new(Headings, steps.Select(Cell[] (step) => [.. Row(step)]));

    // The intervals of elements give none for their total, so a family has only its truth and its estimate.
    private static int Columns(Total estimated) => estimated.Family is null ? 4 : 2;

    private static IEnumerable<string> Cells(Total total, ILookup<string, CheckedEstimate> estimates)
    {
        Func<CheckedEstimate, double>[] parts =
            [each => each.Truth, each => each.Estimate.Median, each => each.Estimate.Low, each => each.Estimate.High];
        return parts.Take(Columns(total))
            .Select(part =>
                Wording.Number(total.Of(member => estimates[member.Name].Select(part).FirstOrDefault(double.NaN)), 4));
    }
}
