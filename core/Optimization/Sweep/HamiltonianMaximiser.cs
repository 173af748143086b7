using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Sweep;

/// <summary>Maximises a concave Hamiltonian over the controls' bounds at one instant, a control at a time.</summary>
internal sealed class HamiltonianMaximiser
{
    // Coupled controls take rounds of coordinate ascent. The next sweep carries on from wherever these leave off.
    private const int MaxRounds = 20;

    // This many bisections exhaust the digits of a double.
    private const int MaxSteps = 60;

    // The precision is relative to the distance moved, so the maximum becomes exact as the sweep converges.
    private const double Precision = 1e-3;

    private readonly SweepModel _model;
    private readonly KernelRunner _derivatives;
    private readonly bool _areCoupled;
    private readonly double[] _point;
    private readonly double[] _values;

    public HamiltonianMaximiser(SweepModel model)
    {
        _model = model;
        int[] controls = [.. Enumerable.Range(0, model.Controls)];
        Hamiltonian hamiltonian = model.Hamiltonian;
        _derivatives = model.Compile([.. hamiltonian.ControlSlopes, .. controls.Select(j => hamiltonian.ControlCurvature[j, j])]);
        _areCoupled = controls.Any(i => controls.Any(j => i != j && !hamiltonian.ControlCurvature[i, j].IsZero));
        _point = new double[model.PointLength];
        _values = new double[2 * model.Controls];
    }

    /// <summary>
    /// Finds the controls at which the Hamiltonian has lost a fraction of its present slope, or a bound stops them.
    /// A weight of 1 gives the maximum. With a quadratic cost, less goes that fraction of the way before it is clipped,
    /// which converges much faster than blending after clipping when controls are cheap.
    /// </summary>
    /// <returns>The Hamiltonian's curvature along the move: the move times the slope that it lost.</returns>
    public double Move(SweepPath path, int interval, double weight, Span<double> moved)
    {
        ReadOnlySpan<double> controls = path.ControlsAt(interval);
        ReadOnlySpan<double> slopes = path.SlopesAt(interval);
        path.CopyPoint(interval, _point);
        _derivatives.Run(_point, _values);
        bool isMoving = true;
        for (int round = 0; isMoving && round < (_areCoupled ? MaxRounds : 1); round++)
        {
            isMoving = false;
            for (int j = 0; j < moved.Length; j++)
            {
                double before = _point[_model.States + j];
                moved[j] = SolveForSlope(j, (1 - weight) * slopes[j]);
                isMoving |= Math.Abs(moved[j] - before) > Precision * Math.Abs(moved[j] - controls[j]);
            }
        }

        double curvature = 0;
        for (int j = 0; j < moved.Length; j++)
        {
            curvature += (moved[j] - controls[j]) * (slopes[j] - _values[j]);
        }

        return curvature;
    }

    // This is Newton's method inside a bracket. A step that leaves the bracket tries the bound first, then bisects.
    private double SolveForSlope(int control, double slope)
    {
        ControlVariable bounds = _model.Scenario.Controls[control];
        ref double value = ref _point[_model.States + control];
        double start = value;
        double low = double.NegativeInfinity;
        double high = double.PositiveInfinity;
        for (int step = 0; step < MaxSteps && _values[control] != slope; step++)
        {
            // A slope that is undefined, as that of u*log(u) is at 0, sends the search back.
            double excess = _values[control] - slope;
            double curvature = _values[_model.Controls + control];
            bool rises = double.IsNaN(excess) ? value < start : excess > 0;
            low = rises ? value : low;
            high = rises ? high : value;
            double uphillBound = rises ? bounds.Max : bounds.Min;
            double next = curvature < 0 && double.IsFinite(curvature) && double.IsFinite(excess)
                ? Math.Clamp(value - (excess / curvature), bounds.Min, bounds.Max)
                : uphillBound;
            if (next != value && (next <= low || next >= high))
            {
                next = 0.5 * (low + high);
            }

            if (Math.Abs(next - value) <= Precision * Math.Abs(value - start))
            {
                break;
            }

            value = next;
            _derivatives.Run(_point, _values);
        }

        return value;
    }
}
