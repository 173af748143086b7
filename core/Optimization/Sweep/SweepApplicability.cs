using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Sweep;

/// <summary>Tells the problems that the sweep can solve from those that need the direct method.</summary>
internal sealed class SweepApplicability
{
    // Concavity is sampled at about this many times, and at this many equal steps across each control's bounds.
    private const int InstantsSampled = 50;
    private const int LevelsSampled = 16;

    // It is also sampled at this many halvings of the range, which is enough for a bound of 1e9.
    private const int ScalesSampled = 30;

    // A relative difference below this may be rounding, and shows nothing about the curvature.
    private const double Rounding = 1e-10;

    private readonly SweepModel _model;
    private readonly int[] _free;
    private readonly KernelRunner _derivatives;
    private readonly double[] _point;
    private readonly double[] _values;

    /// <exception cref="ScenarioException">The form of the problem rules the sweep out.</exception>
    public SweepApplicability(SweepModel model)
    {
        _model = model;
        Scenario scenario = model.Scenario;
        if ((scenario.RuleObstacle() ?? scenario.FunctionalObstacle() ?? scenario.StartObstacle()) is var (line, cause))
        {
            throw Refusal(line, cause);
        }

        if (scenario.Constraints.FirstOrDefault() is { } constraint)
        {
            throw Refusal(constraint.Line, $"it has no way to enforce the constraint {UserText.Quote(constraint.Text)}");
        }

        if (scenario.Horizon!.IsFree)
        {
            throw Refusal(scenario.Formulas.Horizon!.Max.Line, "the final time is free, and it needs a fixed horizon");
        }

        _free = [.. Enumerable.Range(0, model.Controls).Where(j => scenario.Controls[j].Min < scenario.Controls[j].Max)];
        Term[,] curvature = model.Hamiltonian.ControlCurvature;
        if (Array.FindIndex(_free, j => curvature[j, j].IsZero) is >= 0 and int linear)
        {
            throw Refusal(CostLine(scenario), Linear(_free[linear]));
        }

        Term[] outputs = [.. model.Hamiltonian.ControlSlopes, .. _free.SelectMany(i => _free.Select(j => curvature[i, j]))];
        _derivatives = model.Compile(outputs);
        _point = new double[model.PointLength];
        _values = new double[outputs.Length];
    }

    public static int CostLine(Scenario scenario) => (scenario.RunningCost ?? scenario.TerminalCost)!.Line;

    public static NoSolutionException Failure(Scenario scenario, int line, FormattableString cause) =>
        new($"{UserText.Escape(scenario.Origin)}:{line}: {Advice(FormattableString.Invariant(cause))}");

    /// <summary>
    /// Samples the Hamiltonian along a path. Unless it is strictly concave, a stationary control need not be the best.
    /// </summary>
    /// <returns>Null, or where it is not.</returns>
    public NoSolutionException? CheckConcavity(SweepPath path)
    {
        bool[] bends = new bool[_model.Controls];
        for (int k = 0; k < path.Intervals; k += Math.Max(1, path.Intervals / InstantsSampled))
        {
            foreach (int j in _free)
            {
                path.CopyPoint(k, _point);
                (bool falls, bool rises) = SlopeAcrossBounds(j);
                bends[j] |= falls;
                if (rises || CurvesUpNear(j, path.ControlsAt(k)[j]) || CurvesUpNear(j, 0))
                {
                    return NotConvex($"'{Name(j)}'", path.Middle(k));
                }
            }

            path.CopyPoint(k, _point);
            if (FirstNonNegativePivot() is { } control)
            {
                return NotConvex($"'{Name(control)}' together with the controls before it", path.Middle(k));
            }
        }

        return Array.FindIndex(_free, j => !bends[j]) is >= 0 and int linear
            ? Failure(_model.Scenario, CostLine(_model.Scenario), $"{Linear(_free[linear])}")
            : null;
    }

    private static string Advice(string cause) => $"the sweep cannot solve this problem: {cause}; use --method direct";

    private (bool Falls, bool Rises) SlopeAcrossBounds(int control)
    {
        ControlVariable bounds = _model.Scenario.Controls[control];
        bool falls = false;
        bool rises = false;
        double previous = double.NaN;
        for (int level = 0; level <= LevelsSampled; level++)
        {
            _point[_model.States + control] = double.Lerp(bounds.Min, bounds.Max, (double)level / LevelsSampled);
            _derivatives.Run(_point, _values);
            double slope = _values[control];
            falls |= slope < previous;
            rises |= slope > previous + (Rounding * Math.Abs(previous));
            previous = slope;
        }

        return (falls, rises);
    }

    // Where the bounds are far wider than the controls in use, equal steps across them pass over everything of interest.
    private bool CurvesUpNear(int control, double centre)
    {
        ControlVariable bounds = _model.Scenario.Controls[control];
        int curvature = _model.Controls + (Array.IndexOf(_free, control) * (_free.Length + 1));
        for (int sample = 0; sample < 2 * ScalesSampled; sample++)
        {
            double offset = Math.ScaleB(bounds.Max - bounds.Min, -1 - (sample / 2)) * (sample % 2 == 0 ? 1 : -1);
            _point[_model.States + control] = Math.Clamp(centre + offset, bounds.Min, bounds.Max);
            _derivatives.Run(_point, _values);
            if (_values[curvature] > 0)
            {
                return true;
            }
        }

        return false;
    }

    // Gaussian elimination: a matrix is negative definite if all its pivots are negative.
    private int? FirstNonNegativePivot()
    {
        _derivatives.Run(_point, _values);
        int size = _free.Length;
        Span<double> matrix = _values.AsSpan(_model.Controls);
        Span<double> diagonal = stackalloc double[size];
        for (int i = 0; i < size; i++)
        {
            diagonal[i] = matrix[(i * size) + i];
        }

        for (int i = 0; i < size; i++)
        {
            // A control that is flat at this one point, as u^4 is at 0, has been judged across its bounds.
            double pivot = matrix[(i * size) + i];
            if (!(diagonal[i] < 0 && double.IsFinite(diagonal[i])))
            {
                continue;
            }

            if (pivot > Rounding * diagonal[i])
            {
                return _free[i];
            }

            for (int row = i + 1; row < size; row++)
            {
                for (int column = i + 1; column < size; column++)
                {
                    matrix[(row * size) + column] -= matrix[(row * size) + i] * matrix[(i * size) + column] / pivot;
                }
            }
        }

        return null;
    }

    private string Name(int control) => _model.Scenario.Controls[control].Name;

    private string Linear(int control) =>
        $"the Hamiltonian is linear in '{Name(control)}', and it needs a strictly convex cost such as {Name(control)}^2";

    private NoSolutionException NotConvex(string controls, double time) => Failure(
        _model.Scenario, CostLine(_model.Scenario),
        $"the Hamiltonian, taken as a cost, is not strictly convex in {controls} at t = {time:G6}");

    private ScenarioException Refusal(int line, string cause) => new(_model.Scenario.Origin, line, Advice(cause));
}
