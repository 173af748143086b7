using System.Globalization;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Optimization.Sweep;

namespace EpiMpc.Cli.Progress;

/// <summary>
/// The tables of <c>solve --trace</c>. The direct method's has Ipopt's headings for the figures that both print.
/// </summary>
internal static class SolveTrace
{
    // These fit the numbers that Count, Precise and Rough write.
    private const int CountWidth = 4;
    private const int PreciseWidth = 14;
    private const int RoughWidth = 8;

    public static TraceTable<IterationSummary> Direct(TextWriter writer) => new(
        writer,
        new("iter", CountWidth, row => Count(row.Iteration)),
        new("objective", PreciseWidth, row => Precise(row.Objective)),
        new("inf_pr", RoughWidth, row => Rough(row.Error.Primal)),
        new("inf_du", RoughWidth, row => Rough(row.Error.Dual)),
        new("compl", RoughWidth, row => Rough(row.Error.Complementarity)),
        new("mu", RoughWidth, row => Rough(row.Barrier)),
        new("reg", RoughWidth, row => RoughIfAny(row.Regularization)),
        new("alpha_pr", RoughWidth, row => RoughIfAny(row.Step.PrimalLength)),
        new("alpha_du", RoughWidth, row => RoughIfAny(row.Step.DualLength)),
        new("ls", CountWidth, row => Count(row.Step.Trials)),
        new("step", 0, row => Name(row.Step.Kind)));

    public static TraceTable<SweepSummary> Sweep(TextWriter writer) => new(
        writer,
        new("iter", CountWidth, row => Count(row.Sweep)),
        new("objective", PreciseWidth, row => Precise(row.Cost)),
        new("change", RoughWidth, row => RoughIfAny(row.Change)),
        new("weight", RoughWidth, row => RoughIfAny(row.Weight)),
        new("step", 0, row => row.IsAccepted ? "accepted" : "rejected"));

    public static TraceTable<PolicyIterationSummary> Policy(TextWriter writer) => new(
        writer,
        new("iter", CountWidth, row => Count(row.Iteration)),
        new("mean_cost", PreciseWidth, row => Precise(row.MeanCost)),
        new("residual", RoughWidth, row => Rough(row.Residual)),
        new("paths", RoughWidth, row => Count(row.Paths)),
        new("step", 0, row => row.IsValidation ? "validation" : "fit"));

    private static string Name(StepKind kind) => kind switch
    {
        StepKind.Start => "start",
        StepKind.PredictorCorrector => "corrector",
        StepKind.Newton => "newton",
        StepKind.SecondOrderCorrection => "second-order",
        StepKind.Restoration => "restoration",
        StepKind.QuasiNewton => "quasi-newton",
        _ => throw new ArgumentOutOfRangeException(nameof(kind)),
    };

    private static string Count(int value) => value.ToString(CultureInfo.InvariantCulture);

    private static string Precise(double value) => value.ToString("0.0000000e+00", CultureInfo.InvariantCulture);

    private static string Rough(double value) => value.ToString("0.00e+00", CultureInfo.InvariantCulture);

    private static string RoughIfAny(double value) => value == 0 ? "-" : Rough(value);
}
