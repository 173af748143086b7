using EpiMpc.Control.Plants;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Tables;

/// <summary>A short row for each step of a run. Of a large model it shows a few states, the constrained ones first.</summary>
internal sealed class StepSummary
{
    private const int MostStates = 3;
    private const int MostControls = 2;
    private const int MostEstimates = 1;
    private readonly Scenario _scenario;
    private readonly string[] _estimated;
    private readonly int[] _states;
    private readonly ControlVariable[] _controls;

    /// <summary>The first step shows what the run estimates, if anything.</summary>
    public StepSummary(Scenario scenario, RunStep? first = null)
    {
        _scenario = scenario;
        _estimated = [.. (first?.Estimates ?? []).Take(MostEstimates).Select(estimate => estimate.Name)];
        HashSet<string> constrained =
        [
            .. scenario.TerminalConstraints.Concat(scenario.PathConstraints)
                .Select(constraint => constraint.Quantity.Root).OfType<NameExpression>().Select(quantity => quantity.Name),
        ];
        _controls = [.. scenario.Controls.Take(MostControls)];
        _states =
        [
            .. Enumerable.Range(0, scenario.States.Length).OrderBy(i => !constrained.Contains(scenario.States[i].Name))
                .Take(MostStates + MostControls - _controls.Length).Order(),
        ];
        Headings =
        [
            "time", .. _states.Select(i => scenario.States[i].Name), .. _controls.Select(control => control.Name),
            .. _estimated.SelectMany(name => new[] { $"true {name}", "estimate", "5%", "95%" }),
            "off plan", "iter", "ms", "status",
        ];
    }

    public IReadOnlyList<string> Headings { get; }

    /// <summary>The length of a column's heading or, for a control, of its longest level's name if that is more.</summary>
    public int LongestText(int column)
    {
        int control = column - 1 - _states.Length;
        IEnumerable<ControlLevel> levels = control >= 0 && control < _controls.Length ? _scenario.Rules[control].Levels : [];
        return levels.Select(level => level.Name?.Length ?? 0).Append(Headings[column].Length).Max();
    }

    public string[] Row(RunStep step) =>
    [
        Wording.Number(step.Time, 5),
        .. _states.Select(i => Wording.Number(step.State[i], 4)),
        .. _controls.Select((_, j) => step.Controls.IsEmpty ? "-" : PlanWords.Value(_scenario, j, step.Controls[j])),
        .. _estimated.SelectMany(name => Cells(step.Estimates.FirstOrDefault(estimate => estimate.Name == name))),
        step.Deviation is { } deviation ? FormattableString.Invariant($"{100 * deviation.LargestRelative:0.0}%") : "-",
        Wording.Number(step.Iterations),
        FormattableString.Invariant($"{1000 * step.SolveSeconds:0.0}"),
        step.Status,
    ];

    public Table Of(IEnumerable<RunStep> steps) => new(Headings, steps.Select(Cell[] (step) => [.. Row(step)]));

    private static IEnumerable<string> Cells(CheckedEstimate? value) =>
        new[] { value?.Truth, value?.Estimate.Median, value?.Estimate.Low, value?.Estimate.High }
            .Select(number => Wording.Number(number ?? double.NaN, 4));
}
