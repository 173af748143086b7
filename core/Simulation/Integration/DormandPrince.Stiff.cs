namespace EpiMpc.Simulation.Integration;

// Where fast rates keep the explicit steps short, the integrator changes to ExtrapolatedEuler, and back where they do not.
// Now and then it tries a step of the other method, and keeps that method if the step is long enough to be cheaper.
internal sealed partial class DormandPrince
{
    // A large model's blocks take as long to compile as some thousands of steps, which few models need unless they are stiff.
    private const int StepsBeforeBlocks = 5_000;

    // Trials are this many steps of the present method apart, for each step's worth that they cost.
    private const int StepsPerTrial = 64;

    // The implicit method is least accurate where the step is a few of the fastest times, so a far longer one is tried too.
    private const double LongTrial = 30;

    private ExtrapolatedEuler? _implicit;
    private int _blockCost;
    private bool _isStiff;
    private int _nextTrial;

    /// <summary>
    /// Makes the matrix for a system that is too large for a dense one. Without it, such a system stays explicit.
    /// </summary>
    public Func<BlockImplicitMatrix?>? MakeBlocks { get; set; }

    private bool IsDense => _size <= DenseImplicitMatrix.MostValues;

    private int ImplicitCost => IsDense ? DenseImplicitMatrix.CostOf(_size) : _blockCost;

    private void StartExplicitly()
    {
        _isStiff = false;
        _nextTrial = IsDense ? StepsPerTrial * ImplicitCost : StepsBeforeBlocks;
    }

    private void ChooseMethod(double end)
    {
        if (!IsDense && _implicit is null)
        {
            if (MakeBlocks?.Invoke() is not { } blocks)
            {
                _nextTrial = int.MaxValue;
                return;
            }

            _implicit = new ExtrapolatedEuler(_system, ClampToPiece, _size, blocks);
            _blockCost = blocks.Cost;
        }

        if (_isStiff)
        {
            _system.Rates(ClampToPiece(Time), Values, Slopes(0));
            _isStiff = !Succeeds(_step / ImplicitCost, TryStep);
        }
        else if (Time + (ImplicitCost * _step) < end)
        {
            _isStiff = Succeeds(LongTrial * ImplicitCost * _step, TryImplicitStep)
                || Succeeds(ImplicitCost * _step, TryImplicitStep);
            _system.Rates(ClampToPiece(Time), Values, Slopes(0));
        }
        else
        {
            // Too little of this call is left for a trial to show anything.
            return;
        }

        _nextTrial = _steps + (_isStiff ? StepsPerTrial : StepsPerTrial * ImplicitCost);

        bool Succeeds(double step, Func<double, double> tryStep)
        {
            step = Math.Min(step, end - Time);
            bool succeeds = tryStep(step) <= 1;
            _step = succeeds ? step : _step;
            return succeeds;
        }
    }

    /// <summary>Does the work of <see cref="TryStep"/> by the implicit method.</summary>
    private double TryImplicitStep(double h)
    {
        _implicit ??= new ExtrapolatedEuler(_system, ClampToPiece, _size, new DenseImplicitMatrix(_system, _size));
        _implicit.Step(Time, Values, h);
        _implicit.FirstSlopes.CopyTo(Slopes(0));
        _implicit.LastSlopes.CopyTo(Slopes(Stages - 1));
        ReadOnlySpan<double> change = _implicit.Change;
        ReadOnlySpan<double> lowerOrder = _implicit.LowerOrderChange;
        double worst = 0;
        for (int i = 0; i < _size; i++)
        {
            _point[i] = Values[i] + change[i];
            double magnitude = Math.Abs(Values[i]) + Math.Abs(_point[i]) + (_floors[i] * _largest);
            worst = Math.Max(worst, Math.Abs(change[i] - lowerOrder[i]) / magnitude);
        }

        return worst / _tolerance;
    }
}
