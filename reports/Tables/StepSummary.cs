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
    private readonly string[] _estimated;
    private readonly int[] _states;
    private readonly ControlVariable[] _controls;

    /// <summary>The first step shows what the run estimates, if anything.</summary>
    public StepSummary(Scenario scenario, RunStep? first = null)
    {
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

    public string[] Row(RunStep step) =>
    [
        Wording.Number(step.Time, 5),
        .. _states.Select(i => Wording.Number(step.State[i], 4)),
        .. _controls.Select((control, j) => step.Controls.IsEmpty ? "-" : Level(control, step.Controls[j])),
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

    // An interior-point solution stays a hair inside its bounds, and that hair is not advice.
    public static string Level(ControlVariable control, double value) =>
        Wording.Number(value - control.Min < 1e-6 * (control.Max - control.Min) ? control.Min : value, 3);
}
