using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Minimises a reduced problem by stabilised sequential quadratic programming (Wright, Computational Optimization and
/// Applications 11, 1998) on an augmented Lagrangian: the cost, in units of a typical one, plus the penalties of the simulated
/// rows. Each iteration
/// <list type="number">
/// <item>finds the Lagrangian's exact gradient by one adjoint simulation, so the rows' slopes need only be approximate;</item>
/// <item>minimises a <see cref="MeritModel"/> within the bounds and the linear rows, which every iterate therefore keeps;</item>
/// <item>takes that step, corrects it or shortens it, until Armijo's condition holds;</item>
/// <item>after a whole step, takes the model's multipliers as the new estimates.</item>
/// </list>
/// Where whole steps fail, it is the method of multipliers (Nocedal and Wright, Numerical Optimization, section 17.4).
/// </summary>
internal sealed class AugmentedLagrangian
{
    // Most solves take 5 to 100 iterations.
    private const int MaxIterations = 1000;

    // Estimates that change at every step may cycle, so after this many iterations only the method of multipliers changes them.
    private const int MaxSqpUpdates = 80;

    // The first subproblem takes this as the last predicted reduction, in units of the typical cost.
    private const double FirstPredictedReduction = 1e-2;

    // A relative tolerance refers to at least this share of the typical cost, since the optimal cost may be 0.
    private const double LeastCost = 1e-3;

    // A plan that does nothing may cost nothing, so the typical cost is at least this share of that of full effort.
    private const double ShareOfFullEffort = 0.02;

    // A subproblem is solved to this share of the last predicted reduction.
    private const double SubproblemShare = 1e-2;

    // A reduction of this share of the tolerance is still taken, since it brings decisions that are nearly on a bound onto it.
    private const double LeastReductionShare = 1e-4;

    // The problem is rescaled whenever the least violation has grown by this factor.
    private const double RescaledGrowth = 4;

    // The model has the rows that are within this relative excess of being active, before or after its step.
    private const double Margin = 0.1;

    // Only the rows that are within this relative excess of being active may get an adjoint.
    private const double AdjointMargin = 0.5;

    // The rows' slopes are found again once a decision has moved by this share of its range.
    private const double StaleDistance = 0.2;

    // The method of multipliers updates the estimates when a step predicts less than this share of the dual ascent.
    private const double UpdateShare = 0.3;

    private readonly ReducedProblem _problem;
    private readonly RowPenalties _penalties;
    private readonly RowJacobian _jacobian;
    private QuasiNewton _hessian;
    private double _meritSize = 1;
    private MeritPoint _current;
    private double[]? _jacobianPoint;

    /// <param name="problem">It has last simulated the start.</param>
    /// <param name="start">It is within the bounds, and within the linear rows as far as any point is.</param>
    /// <param name="guess">Gives the first multipliers.</param>
    /// <param name="violationWeights">They come from <see cref="ViolationWeights"/>, and may be empty.</param>
    /// <exception cref="NoSolutionException">There is no finite gradient at the start.</exception>
    public AugmentedLagrangian(ReducedProblem problem, double[] start, Plan? guess, Dictionary<int, double> violationWeights)
    {
        (Curvatures, double fullEffort) = DecisionScales.OfRunningCost(problem);
        double typicalCost = Math.Max(Math.Abs(problem.Cost), ShareOfFullEffort * fullEffort);
        double costWeight = typicalCost > 0 ? 1 / typicalCost : 1;
        Dense.Scale(Curvatures, costWeight);
        _problem = problem;
        _penalties = new RowPenalties(problem, PlanMapping.EstimatesOf(problem, guess, costWeight), violationWeights);
        _jacobian = new RowJacobian(problem);
        Merit = new MeritFunction(problem, _penalties, costWeight);
        _current = Merit.Differentiate(start, _penalties.Estimates());
        IsWarm = guess is not null;
        _hessian = new QuasiNewton(problem.Space, Curvatures, DecisionScales.Slopes(problem, _current.Gradient), IsWarm);
        LinearMultipliers = new double[problem.LinearRows.Length];
    }

    public MeritFunction Merit { get; }

    /// <summary>Whether it starts from a plan.</summary>
    public bool IsWarm { get; }

    /// <summary>The second derivative of the weighted running cost by each decision.</summary>
    public double[] Curvatures { get; }

    /// <summary>The size that a relative tolerance on the cost refers to.</summary>
    public double CostSize => Math.Max(Math.Abs(_problem.Cost), LeastCost / Merit.CostWeight);

    public double[] Point => _current.Point;

    /// <summary>The multipliers of the simulated rows.</summary>
    public double[] Multipliers => _current.Multipliers;

    public double[] LinearMultipliers { get; private set; }

    /// <summary>Iterates to convergence, and leaves the problem simulated at the last point.</summary>
    /// <param name="costTolerance">A predicted reduction below this share of the cost counts as none.</param>
    /// <param name="report">Is called for the start and for each iterate.</param>
    public Termination Solve(double costTolerance, Action<IterationSummary> report)
    {
        report(Summary(iteration: 0, predicted: 0, new LineSearchSummary(StepKind.Start, 0, 0, 0)));
        double predicted = FirstPredictedReduction;
        var rule = new StoppingRule(_penalties, IsWarm);
        for (int iteration = 1; iteration <= MaxIterations; iteration++)
        {
            rule.StartIteration(costTolerance * CostSize * Merit.CostWeight);
            RescaleForViolation();
            double leastReduction = LeastReductionShare * rule.Tolerance;
            double subproblemTolerance = SubproblemShare * Math.Min(predicted, FirstPredictedReduction);
            MeritModel model = NewModel(Math.Max(leastReduction, subproblemTolerance));
            predicted = model.PredictedReduction;

            var search = new LineSearch(Merit, model, _current, leastReduction);
            rule.RecordStep(predicted * _hessian.Inflation, search.Reduction);
            AcceptStep(search, updatesEstimates: iteration <= MaxSqpUpdates);
            report(Summary(iteration, predicted, new LineSearchSummary(StepKind.QuasiNewton, search.Length, 0, search.Trials)));

            bool rowsHaveConverged = rule.RowsHaveConverged;
            if (rowsHaveConverged && (rule.StepsAreSmall || rule.Stagnates))
            {
                return rule.StepsAreSmall || IsNearlyStationary(rule) ? Termination.Converged : Termination.Stalled;
            }

            if (!rowsHaveConverged
                && (rule.Stagnates || predicted < Math.Max(rule.Tolerance, UpdateShare * _penalties.DualAscent())))
            {
                _penalties.Update();
                _current = Merit.Differentiate(Point, _penalties.Estimates());
            }
        }

        return Termination.IterationLimit;
    }

    // Failed steps enlarge the matrix until it predicts nothing, so a stagnant point is judged with the first matrix instead.
    private bool IsNearlyStationary(StoppingRule rule)
    {
        MeritPoint last = _current;
        _hessian.Reset();
        double predicted = NewModel(rule.Tolerance).PredictedReduction;
        _current = last;
        return predicted <= rule.StallThreshold(_problem.Model.HasKinks);
    }

    // Where limits cannot be kept, their penalty dwarfs the cost, so the weights and the matrix must grow with it.
    private void RescaleForViolation()
    {
        double penalty = _penalties.CappedPenalty();
        if (penalty > RescaledGrowth * _meritSize)
        {
            _penalties.MultiplyWeights(penalty / _meritSize);
            _hessian = new QuasiNewton(_problem.Space, Curvatures, DecisionScales.Slopes(_problem, _current.Gradient));
            _meritSize = penalty;
        }
    }

    // A trace shows the predicted reduction in place of the dual infeasibility.
    private IterationSummary Summary(int iteration, double predicted, LineSearchSummary search)
    {
        double infeasibility = Math.Max(0, _problem.Excesses.DefaultIfEmpty().Max());
        var error = new OptimalityError(infeasibility, predicted, Priced: 0, _penalties.Complementarity());
        double cost = _problem.Cost + _problem.PriceOfChanges(Point);
        return new IterationSummary(iteration, cost, error, Barrier: 0, _hessian.Multiple, search);
    }

    // The working set of rows grows until the model's step activates no row outside it.
    private MeritModel NewModel(double tolerance)
    {
        double[] multipliers = _penalties.Multipliers();
        RefreshJacobian(multipliers);
        bool[] isModelled = new bool[multipliers.Length];
        AddRowsWithin(_ => Margin);
        for (int r = 0; r < multipliers.Length; r++)
        {
            multipliers[r] = isModelled[r] ? Multipliers[r] : multipliers[r];
        }

        // A row that the model leaves out must be in the gradient with its penalty's own slope.
        _current = multipliers.SequenceEqual(Multipliers)
            ? _current with { Merit = Merit.At(Point) }
            : Merit.Differentiate(Point, multipliers);
        LowRankMatrix hessian = _hessian.Matrix();
        MeritModel model;
        do
        {
            model = new MeritModel(Merit, _current, hessian, [.. Modelled()], tolerance);
        }
        while (AddRowsWithin(slopes => Margin + slopes.Dot(model.Step.Change)));

        return model;

        IEnumerable<ModelledRow> Modelled() => Enumerable.Range(0, isModelled.Length)
            .Where(r => isModelled[r])
            .Select(r => new ModelledRow(r, _jacobian.Slopes[r], _penalties[r]));

        // This adds each row that a rise would make active. It returns whether one would be so even without the margin.
        bool AddRowsWithin(Func<SparseVector, double> rise)
        {
            bool activatesRow = false;
            for (int r = 0; r < isModelled.Length; r++)
            {
                if (!isModelled[r] && _jacobian.Slopes[r].Count > 0)
                {
                    double excess = _problem.Excesses[r] + rise(_jacobian.Slopes[r]);
                    isModelled[r] = _penalties[r].MultiplierAt(excess) > 0;
                    activatesRow |= _penalties[r].MultiplierAt(excess - Margin) > 0;
                }
            }

            return activatesRow;
        }
    }

    private void RefreshJacobian(double[] multipliers)
    {
        bool isStale = _jacobianPoint is null
            || Array.Exists(Dense.Difference(Point, _jacobianPoint), move => Math.Abs(move) > StaleDistance)
            || !_jacobian.CoversActiveRows(multipliers);
        if (isStale && _problem.Rows.Length > 0)
        {
            _jacobian.Refresh(_penalties.NearlyActive(AdjointMargin));
            _jacobianPoint = Point;
            _penalties.ScaleWeights(_jacobian.Slopes, _hessian.Diagonal());
        }
    }

    private void AcceptStep(LineSearch search, bool updatesEstimates)
    {
        LinearMultipliers = search.Step.LinearMultipliers;
        double[] multipliers = _penalties.Multipliers();
        if (search.Length == 0)
        {
            RejectStep(multipliers, hasFailed: search.Trials > 0);
            return;
        }

        // The penalties' own slopes magnify every error of the model's, so the model's multipliers are the better guide.
        if (search.Length == 1)
        {
            foreach ((int row, double multiplier) in search.Step.Rows.Zip(search.Step.Multipliers))
            {
                multipliers[row] = multiplier;
                if (updatesEstimates)
                {
                    _penalties.SetEstimate(row, multiplier);
                }
            }
        }

        MeritPoint before = _current;
        _current = Merit.Differentiate(search.Point, multipliers);

        // The change of the gradient is that of one Lagrangian, so it is taken at the earlier multipliers.
        double[] gradient = before.Multipliers.SequenceEqual(multipliers)
            ? _current.Gradient
            : _problem.Gradient(Merit.CostWeight, before.Multipliers);
        _hessian.Update(Dense.Difference(Point, before.Point), Dense.Difference(gradient, before.Gradient), search.Agreement);
    }

    /// <param name="multipliers">The penalties' own slopes.</param>
    /// <param name="hasFailed">Whether the line search failed. Otherwise the step was too small to try.</param>
    private void RejectStep(double[] multipliers, bool hasFailed)
    {
        // Only the merit function's own gradient makes sure of a descent direction.
        bool hadMeritGradient = multipliers.SequenceEqual(Multipliers);
        if (!hadMeritGradient)
        {
            _current = Merit.Differentiate(Point, multipliers);
        }

        if (!hasFailed)
        {
            _hessian.Shrink();
        }
        else if (hadMeritGradient)
        {
            _hessian.Restart();
        }
        else
        {
            _jacobianPoint = null;
        }
    }
}
