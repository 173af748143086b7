using EpiMpc.Numerics;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>A simulated row, by its place in the problem, with its approximate slopes.</summary>
internal readonly record struct ModelledRow(int Row, SparseVector Slopes, Penalty Penalty);

/// <summary>A change of the decisions, with the multipliers of the linear rows and of the modelled ones.</summary>
internal sealed record ModelStep(double[] Change, double[] LinearMultipliers, int[] Rows, double[] Multipliers);

/// <summary>
/// The merit function near one point: the Lagrangian's gradient, a quasi-Newton matrix, and the penalties of the rows along their
/// approximate slopes. Its steps keep the bounds and the linear rows.
/// </summary>
internal sealed class MeritModel
{
    // A linear row has a price too, so that a subproblem always has an answer. No multiplier comes near it.
    private const double LinearPrice = 1e8;

    private readonly ReducedProblem _problem;
    private readonly LowRankMatrix _hessian;
    private readonly double[] _gradient;
    private readonly double[] _lower;
    private readonly double[] _upper;
    private readonly int[] _simulated;
    private readonly PenalizedRow[] _rows;
    private readonly double _tolerance;

    /// <param name="merit">Its problem has last simulated the point.</param>
    /// <param name="at">The point.</param>
    /// <param name="hessian">The approximation of the Lagrangian's Hessian.</param>
    /// <param name="simulated">The simulated rows to model.</param>
    /// <param name="tolerance">How far a step's predicted reduction may fall short of the model's best.</param>
    public MeritModel(MeritFunction merit, MeritPoint at, LowRankMatrix hessian, ModelledRow[] simulated, double tolerance)
    {
        ReducedProblem problem = merit.Problem;
        _problem = problem;
        _hessian = hessian;
        _tolerance = tolerance;
        _lower = Dense.Difference(problem.Space.Lower, at.Point);
        _upper = Dense.Difference(problem.Space.Upper, at.Point);
        _simulated = Array.ConvertAll(simulated, each => each.Row);
        _rows =
        [
            .. problem.LinearRows.Select(row => Modelled(row, at.Point, merit.CostWeight)),
            .. simulated.Select(each => new PenalizedRow(each.Slopes, problem.Excesses[each.Row], each.Penalty)),
        ];

        // The penalties of the modelled rows bring their own share of the gradient.
        _gradient = [.. at.Gradient];
        foreach (ModelledRow row in simulated)
        {
            row.Slopes.AddTo(_gradient, -at.Multipliers[row.Row]);
        }

        Step = Minimize(_rows);
        PredictedReduction = -ChangeAt(Step.Change);
    }

    /// <summary>The model's minimiser, before any correction.</summary>
    public ModelStep Step { get; }

    /// <summary>How far the model says that the step lowers the merit function.</summary>
    public double PredictedReduction { get; }

    /// <summary>
    /// The step again, with each row moved by the error of its slopes at a step that the problem has just simulated. This is the
    /// second-order correction (Fletcher, Practical Methods of Optimization, section 14.4).
    /// </summary>
    public ModelStep Corrected(ModelStep step)
    {
        PenalizedRow[] rows = [.. _rows];
        foreach ((int i, int simulated) in _simulated.Index())
        {
            ref PenalizedRow row = ref rows[_problem.LinearRows.Length + i];
            row = row with { Value = _problem.Excesses[simulated] - row.Slopes.Dot(step.Change) };
        }

        return Minimize(rows);
    }

    // The start was projected on the linear rows. One that is still broken cannot be kept, so a step need only do no worse.
    private static PenalizedRow Modelled(LinearRow row, double[] point, double costWeight) => row.Price is { } price
        ? new PenalizedRow(row.Slopes, row.At(point), Penalty.Exact(price * costWeight))
        : new PenalizedRow(row.Slopes, Math.Min(0, row.At(point)), Penalty.Exact(LinearPrice));

    private ModelStep Minimize(PenalizedRow[] rows)
    {
        var program = new QuadraticProgram(_gradient, _hessian, rows, _lower, _upper);

        // A solve that stalls leaves its last iterate, which is still worth a trial since the line search judges it.
        program.Solve(_tolerance, _problem.Cancellation);
        int linear = _problem.LinearRows.Length;
        return new ModelStep(
            [.. program.Step], [.. program.Multipliers[..linear]], _simulated, [.. program.Multipliers[linear..]]);
    }

    private double ChangeAt(double[] step)
    {
        double[] curvature = new double[step.Length];
        _hessian.Multiply(step, curvature);
        double change = Dense.Dot(step, _gradient) + (Dense.Dot(step, curvature) / 2);
        foreach (PenalizedRow row in _rows.Where(row => row.Penalty.MaxMultiplier != LinearPrice))
        {
            change += row.Penalty.At(row.Value + row.Slopes.Dot(step)) - row.Penalty.At(row.Value);
        }

        return change;
    }
}
