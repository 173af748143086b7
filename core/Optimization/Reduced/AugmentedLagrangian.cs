using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Minimises a reduced problem by the method of multipliers (Nocedal and Wright, Numerical Optimization, section 17.4). The merit
/// function is the cost, in units of a typical one, plus the penalties of the simulated rows. Each iteration
/// <list type="number">
/// <item>finds the merit function's exact gradient by one adjoint simulation;</item>
/// <item>minimises a model with that gradient, the rows' approximate slopes and a quasi-Newton matrix, within the bounds and
/// the linear rows, which every iterate therefore keeps;</item>
/// <item>searches along that step until Armijo's condition holds;</item>
/// <item>updates the multipliers once that would gain more than the step did.</item>
/// </list>
/// </summary>
internal sealed class AugmentedLagrangian
{
    // The solves that we know of take 10 to 150 iterations.
    private const int MaxIterations = 1000;

    // The solver stops when so many steps in a row promise less than this share of the cost.
    private const double CostTolerance = 2e-6;
    private const int QuietSteps = 2;

    // A step must gain this share of what the model promises, and is halved at most so many times.
    private const double ArmijoShare = 1e-2;
    private const int MaxTrials = 12;

    // A subproblem is solved to this share of the gain of the last step.
    private const double SubproblemShare = 1e-2;

    // A linear row has a price too, so that a subproblem always has an answer. No multiplier comes near it.
    private const double LinearPrice = 1e8;

    // The model has the rows that are within this relative excess of having a multiplier.
    private const double Margin = 0.3;

    // The rows' slopes are found again once a decision has moved by this share of its range.
    private const double StaleDistance = 0.2;

    // The multipliers are updated when a step promises less than this share of what the update gains.
    private const double UpdateShare = 0.3;

    private readonly ReducedProblem _problem;
    private readonly DecisionSpace _space;
    private readonly RowPenalties _penalties;
    private readonly RowJacobian _jacobian;
    private readonly double _costWeight;
    private readonly double[] _allowances;
    private QuasiNewton _hessian = null!;
    private double[] _gradient = [];
    private double[]? _jacobianPoint;
    private double _merit;

    /// <param name="problem">It has last simulated the start.</param>
    /// <param name="start">Within the bounds, and within the linear rows as far as any point is.</param>
    /// <param name="typicalCost">The unit of the merit function.</param>
    /// <param name="estimates">Of each simulated row's multiplier, in that unit.</param>
    public AugmentedLagrangian(ReducedProblem problem, double[] start, double typicalCost, double[] estimates)
    {
        _problem = problem;
        _space = problem.Space;
        _costWeight = 1 / typicalCost;
        _penalties = new RowPenalties(problem, estimates);
        _jacobian = new RowJacobian(problem);
        _allowances = Array.ConvertAll(problem.LinearRows, row => row.Price is null ? Math.Max(0, row.At(start)) : 0);
        Point = start;
    }

    public double[] Point { get; private set; }

    /// <summary>Those of the simulated rows.</summary>
    public double[] Multipliers { get; private set; } = [];

    public double[] LinearMultipliers { get; private set; } = [];

    public int Iterations { get; private set; }

    /// <summary>Leaves the problem simulated and differentiated at the last point.</summary>
    /// <param name="report">Hears of each iterate.</param>
    /// <returns>Whether the point is optimal or, if the rows cannot be met, breaks them least.</returns>
    public bool Solve(Action<IterationSummary> report)
    {
        Differentiate();
        _hessian = new QuasiNewton(DecisionScales.Curvatures(_problem, _costWeight), DecisionScales.Slopes(_problem, _gradient));
        report(Summary(promise: 0, new LineSearchSummary(StepKind.Start, 0, 0, 0)));
        double promise = 1e-2;
        int quietSteps = 0;
        while (++Iterations <= MaxIterations)
        {
            double tolerance = CostTolerance * Math.Max(Math.Abs(_problem.Cost * _costWeight), 1e-3);
            RefreshJacobian();
            (double[] step, promise) = ComputeStep(SubproblemShare * Math.Max(tolerance, Math.Min(promise, 1e-2)));
            LineSearchSummary search = SearchLine(step, promise, tolerance);
            report(Summary(promise, search));
            quietSteps = promise < tolerance ? quietSteps + 1 : 0;
            bool isSettled = _penalties.Error() <= 1 && _penalties.Slack() <= 10 * tolerance;

            if (isSettled && quietSteps >= QuietSteps)
            {
                return true;
            }

            if (!isSettled && promise < Math.Max(tolerance, UpdateShare * _penalties.Gain()))
            {
                _penalties.Update();
                Differentiate();
            }
        }

        return false;
    }

    private IterationSummary Summary(double promise, LineSearchSummary search) => new(
        Iterations,
        _problem.Cost + _problem.PriceOfChanges(Point),
        new OptimalityError(Math.Max(0, _problem.Excesses.DefaultIfEmpty().Max()), promise, Priced: 0, _penalties.Slack()),
        Barrier: 0,
        _hessian.Multiple,
        search);

    private double Merit(double[] point) => (_costWeight * (_problem.Cost + _problem.PriceOfChanges(point))) + _penalties.Total();

    private void Differentiate()
    {
        Multipliers = _penalties.Multipliers();
        _merit = Merit(Point);
        _gradient = _problem.Gradient(_costWeight, Multipliers);
        if (!Dense.AreFinite(_gradient))
        {
            throw new NoSolutionException($"{_problem.Scenario.Origin}: the slope of the cost is infinite or not a number");
        }
    }

    private void RefreshJacobian()
    {
        bool isStale = _jacobianPoint is null
            || Point.Zip(_jacobianPoint).Any(pair => Math.Abs(pair.First - pair.Second) > StaleDistance)
            || Multipliers.Index().Any(row => row.Item > 0 && !_jacobian.Knows(row.Index));
        if (isStale && _problem.Rows.Length > 0)
        {
            _jacobian.Refresh(_penalties.Near(Margin));
            _jacobianPoint = Point;
            if (_penalties.TryScale(_jacobian.Slopes, _hessian.Matrix().Diagonal))
            {
                Differentiate();
            }
        }
    }

    /// <returns>The step, and how far the model says that it lowers the merit function.</returns>
    private (double[] Step, double Promise) ComputeStep(double tolerance)
    {
        // The penalties of the modelled rows bring their own share of the gradient.
        double[] gradient = [.. _gradient];
        List<PenalizedRow> rows = [.. _problem.LinearRows.Select(Modelled)];
        for (int r = 0; r < Multipliers.Length; r++)
        {
            if (_jacobian.Slopes[r].Count > 0 && _penalties[r].MultiplierAt(_problem.Excesses[r] + Margin) > 0)
            {
                _jacobian.Slopes[r].AddTo(gradient, -Multipliers[r]);
                rows.Add(new PenalizedRow(_jacobian.Slopes[r], _problem.Excesses[r], _penalties[r]));
            }
        }

        LowRankMatrix hessian = _hessian.Matrix();
        var program = new QuadraticProgram(gradient, hessian, [.. rows], Less(_space.Lower, Point), Less(_space.Upper, Point));
        program.Solve(tolerance);
        double[] step = [.. program.Step];
        LinearMultipliers = [.. program.Multipliers[.._problem.LinearRows.Length]];
        double[] curvature = new double[step.Length];
        hessian.Multiply(step, curvature);
        double change = Dense.Dot(step, gradient) + (Dense.Dot(step, curvature) / 2);
        foreach (PenalizedRow row in rows.Where((_, r) => r >= _allowances.Length || _problem.LinearRows[r].Price is not null))
        {
            change += row.Penalty.At(row.Value + row.Slopes.Dot(step)) - row.Penalty.At(row.Value);
        }

        return (step, -change);

        PenalizedRow Modelled(LinearRow row, int r) =>
            new(row.Slopes, row.At(Point) - _allowances[r], Penalty.Exact(row.Price * _costWeight ?? LinearPrice));
    }

    private LineSearchSummary SearchLine(double[] step, double promise, double tolerance)
    {
        double length = 1;
        int trials = 0;
        while (promise > 0 && length * promise > SubproblemShare * tolerance && trials++ < MaxTrials)
        {
            double[] trial = [.. Point];
            Dense.AddScaled(trial, length, step);
            double gain = _problem.TrySimulate(trial) ? _merit - Merit(trial) : double.NegativeInfinity;
            if (gain >= ArmijoShare * length * promise)
            {
                Accept(trial);
                return new LineSearchSummary(StepKind.QuasiNewton, length, 0, trials);
            }

            // This is the lowest point of the parabola through the trial, with twice the promise as its first slope.
            double expected = 2 * length * promise;
            length *= Math.Clamp(expected / (2 * (expected - gain)), 0.1, 0.5);
        }

        if (trials > 0)
        {
            _problem.TrySimulate(Point);
            _hessian.Restart();
        }

        return new LineSearchSummary(StepKind.QuasiNewton, 0, 0, trials);
    }

    // The matrix learns only the part of the gradient's change that the rows' slopes do not explain.
    private void Accept(double[] trial)
    {
        double[] step = Less(trial, Point);
        double[] gradient = _gradient;
        double[] multipliers = Multipliers;
        Point = trial;
        Differentiate();
        double[] change = Less(_gradient, gradient);
        for (int r = 0; r < multipliers.Length; r++)
        {
            if (multipliers[r] != Multipliers[r])
            {
                _jacobian.Slopes[r].AddTo(change, multipliers[r] - Multipliers[r]);
            }
        }

        _hessian.Update(step, change);
    }

    private static double[] Less(double[] left, double[] right)
    {
        double[] difference = [.. left];
        Dense.AddScaled(difference, -1, right);
        return difference;
    }
}
