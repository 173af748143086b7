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

    // Estimates that change at every step could go round in a circle, so after so many iterations they no longer do.
    private const int EagerIterations = 80;

    // In units of the typical cost: what the first step is taken to promise, and the least cost that a tolerance refers to.
    private const double FirstPromise = 1e-2;
    private const double LeastCost = 1e-3;

    // A plan that does nothing may cost nothing, so the typical cost is at least this share of that of full effort.
    private const double ShareOfFullEffort = 0.02;

    // A subproblem is solved to this share of the promise of the last.
    private const double SubproblemShare = 1e-2;

    // A gain of this share of the tolerance is still taken, since it brings decisions that are nearly on a bound onto it.
    private const double LeastGainShare = 1e-4;

    // The solver stops when so many steps in a row promise less than the tolerance, or so many gain less than it together.
    // A warm start's steps are bold, so one such step is enough there.
    private const int QuietSteps = 2;
    private const int StagnantSteps = 10;

    // The least violation is found to this share of itself, and rescales the problem whenever it has grown by this factor.
    private const double ViolationTolerance = 1e-4;
    private const double RescaledGrowth = 4;

    // A gain is idle if moving every limit by this share would bring as much. Where strong coupling makes the last digits slow,
    // that share grows after so many iterations, by up to this factor.
    private const double RoomTolerance = 1e-5;
    private const int PatientIterations = 30;
    private const double MostLoosening = 30;

    // The room under rows that have a multiplier may be worth this many tolerances at the end.
    private const double SlackTolerances = 10;

    // The model has the rows that are within this relative excess of having a multiplier, before or after its step.
    // Adjoints are spent on those within the second.
    private const double Margin = 0.1;
    private const double AdjointMargin = 0.5;

    // The rows' slopes are found again once a decision has moved by this share of its range.
    private const double StaleDistance = 0.2;

    // The method of multipliers updates them when a step promises less than this share of what the update gains.
    private const double UpdateShare = 0.3;

    private readonly ReducedProblem _problem;
    private readonly RowPenalties _penalties;
    private readonly RowJacobian _jacobian;
    private readonly bool _isWarm;
    private QuasiNewton _hessian;
    private double _meritSize = 1;
    private MeritPoint _current;
    private double[]? _jacobianPoint;

    /// <param name="problem">It has last simulated the start.</param>
    /// <param name="start">Within the bounds, and within the linear rows as far as any point is.</param>
    /// <param name="guess">Gives the first multipliers.</param>
    /// <param name="priceShares">From <see cref="LostLimits"/>.</param>
    public AugmentedLagrangian(ReducedProblem problem, double[] start, Plan? guess, Dictionary<int, double> priceShares)
    {
        (Curvatures, double fullEffort) = DecisionScales.OfRunningCost(problem);
        double typicalCost = Math.Max(Math.Abs(problem.Cost), ShareOfFullEffort * fullEffort);
        double costWeight = typicalCost > 0 ? 1 / typicalCost : 1;
        Dense.Scale(Curvatures, costWeight);
        _problem = problem;
        _penalties = new RowPenalties(problem, PlanMapping.EstimatesOf(problem, guess, costWeight), priceShares);
        _jacobian = new RowJacobian(problem);
        Merit = new MeritFunction(problem, _penalties, costWeight);
        _current = Merit.Differentiate(start, _penalties.Estimates());
        _isWarm = guess is not null;
        _hessian = new QuasiNewton(problem.Space, Curvatures, DecisionScales.Slopes(problem, _current.Gradient), _isWarm);
        LinearMultipliers = new double[problem.LinearRows.Length];
    }

    public MeritFunction Merit { get; }

    /// <summary>Those of the running cost in each decision.</summary>
    public double[] Curvatures { get; }

    /// <summary>What a tolerance on the cost is a share of.</summary>
    public double CostSize => Math.Max(Math.Abs(_problem.Cost), LeastCost / Merit.CostWeight);

    public double[] Point => _current.Point;

    /// <summary>Those of the simulated rows.</summary>
    public double[] Multipliers => _current.Multipliers;

    public double[] LinearMultipliers { get; private set; }

    /// <summary>Leaves the problem simulated at the last point.</summary>
    /// <param name="costTolerance">The share of the cost that a step must promise to be worth another.</param>
    /// <param name="report">Hears of each iterate.</param>
    /// <returns>Whether the point is optimal or, if the rows cannot be met, breaks them least.</returns>
    public bool Solve(double costTolerance, Action<IterationSummary> report)
    {
        report(Summary(iteration: 0, promise: 0, new LineSearchSummary(StepKind.Start, 0, 0, 0)));
        double promise = FirstPromise;
        int quietSteps = 0;
        List<double> gains = [];
        for (int iteration = 1; iteration <= MaxIterations; iteration++)
        {
            double tolerance = Tolerance(costTolerance, iteration);
            MeritModel model = NewModel(Math.Max(LeastGainShare * tolerance, SubproblemShare * Math.Min(promise, FirstPromise)));
            promise = model.Promise;
            quietSteps = promise * _hessian.Caution < tolerance ? quietSteps + 1 : 0;
            var search = new LineSearch(Merit, model, _current, leastGain: LeastGainShare * tolerance);
            gains.Add(search.Gain);
            Follow(search, isEager: iteration <= EagerIterations);
            report(Summary(iteration, promise, new LineSearchSummary(StepKind.QuasiNewton, search.Length, 0, search.Trials)));
            bool isSettled = _penalties.Error() <= 1 && _penalties.Slack() <= SlackTolerances * tolerance;

            bool stagnates = iteration >= StagnantSteps && gains.TakeLast(StagnantSteps).Sum() < tolerance;
            if (isSettled && (quietSteps >= (_isWarm ? 1 : QuietSteps) || stagnates))
            {
                return true;
            }

            if (!isSettled && (stagnates || promise < Math.Max(tolerance, UpdateShare * _penalties.Gain())))
            {
                _penalties.Update();
                _current = Merit.Differentiate(Point, _penalties.Estimates());
            }
        }

        return false;
    }

    /// <summary>What a step must promise, in units of the merit function, to be worth another.</summary>
    private double Tolerance(double costTolerance, int iteration)
    {
        double patience = Math.Clamp(Math.Pow((double)iteration / PatientIterations, 3), 1, MostLoosening);
        return (costTolerance * CostSize * Merit.CostWeight)
            + (ViolationTolerance * Rescale())
            + (patience * RoomTolerance * _penalties.Worth());
    }

    /// <summary>
    /// Where limits cannot be kept, their price dwarfs the cost, and the penalties and the matrix must grow with it.
    /// </summary>
    /// <returns>That price.</returns>
    private double Rescale()
    {
        double price = _penalties.Unavoidable();
        if (price > RescaledGrowth * _meritSize)
        {
            _penalties.Stiffen(price / _meritSize);
            _hessian = new QuasiNewton(_problem.Space, Curvatures, DecisionScales.Slopes(_problem, _current.Gradient));
            _meritSize = price;
        }

        return price;
    }

    private IterationSummary Summary(int iteration, double promise, LineSearchSummary search) => new(
        iteration,
        _problem.Cost + _problem.PriceOfChanges(Point),
        new OptimalityError(Math.Max(0, _problem.Excesses.DefaultIfEmpty().Max()), promise, Priced: 0, _penalties.Slack()),
        Barrier: 0,
        _hessian.Multiple,
        search);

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
        while (AddRowsWithin(slopes => Margin + slopes.Dot(model.First.Change)));

        return model;

        IEnumerable<ModelledRow> Modelled() => Enumerable.Range(0, isModelled.Length)
            .Where(r => isModelled[r])
            .Select(r => new ModelledRow(r, _jacobian.Slopes[r], _penalties[r]));

        bool AddRowsWithin(Func<SparseVector, double> reach)
        {
            bool isReached = false;
            for (int r = 0; r < isModelled.Length; r++)
            {
                if (!isModelled[r] && _jacobian.Slopes[r].Count > 0)
                {
                    double excess = _problem.Excesses[r] + reach(_jacobian.Slopes[r]);
                    isModelled[r] = _penalties[r].MultiplierAt(excess) > 0;
                    isReached |= _penalties[r].MultiplierAt(excess - Margin) > 0;
                }
            }

            return isReached;
        }
    }

    private void RefreshJacobian(double[] multipliers)
    {
        bool isStale = _jacobianPoint is null
            || Array.Exists(Dense.Difference(Point, _jacobianPoint), move => Math.Abs(move) > StaleDistance)
            || !_jacobian.Knows(multipliers);
        if (isStale && _problem.Rows.Length > 0)
        {
            _jacobian.Refresh(_penalties.Near(AdjointMargin));
            _jacobianPoint = Point;
            _penalties.Scale(_jacobian.Slopes, _hessian.Diagonal());
        }
    }

    private void Follow(LineSearch search, bool isEager)
    {
        LinearMultipliers = search.Step.LinearMultipliers;
        double[] multipliers = _penalties.Multipliers();
        if (search.Length == 0)
        {
            Recover(multipliers, hasFailed: search.Trials > 0);
            return;
        }

        // The penalties' own slopes magnify every error of the model's, so the model's multipliers are the better guide.
        foreach ((int row, double multiplier) in search.Length == 1 ? search.Step.Rows.Zip(search.Step.Multipliers) : [])
        {
            multipliers[row] = multiplier;
            if (isEager)
            {
                _penalties.SetEstimate(row, multiplier);
            }
        }

        MeritPoint before = _current;
        _current = Merit.Differentiate(search.Point, multipliers);

        // The change of the gradient is that of one Lagrangian, so it is taken at the earlier multipliers.
        double[] gradient = before.Multipliers.SequenceEqual(multipliers)
            ? _current.Gradient
            : _problem.Gradient(Merit.CostWeight, before.Multipliers);
        _hessian.Update(Dense.Difference(Point, before.Point), Dense.Difference(gradient, before.Gradient), search.Fit);
    }

    // Only the merit function's own gradient makes sure of a descent.
    private void Recover(double[] multipliers, bool hasFailed)
    {
        if (!multipliers.SequenceEqual(Multipliers))
        {
            _jacobianPoint = hasFailed ? null : _jacobianPoint;
            _current = Merit.Differentiate(Point, multipliers);
        }
        else if (hasFailed)
        {
            _hessian.Restart();
            return;
        }

        if (!hasFailed)
        {
            _hessian.Relax();
        }
    }
}
