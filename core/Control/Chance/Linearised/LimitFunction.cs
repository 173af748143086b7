using EpiMpc.Estimation.Model;
using EpiMpc.Expressions;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// One limit's excess along a path, on its <see cref="LimitScale"/>, with its gradient. It is the limit-state function of
/// <see cref="BreachRisk"/>, with the sign changed. One thread uses it.
/// </summary>
internal sealed class LimitFunction
{
    // The controls that lead up to a node are those of this share of a leg before it.
    private const double JustBefore = 1e-6;

    private readonly FilterModel _worlds;
    private readonly Scenario _scenario;
    private readonly CompiledMap.Runner _sides;
    private readonly double[] _point;
    private readonly int _size;
    private readonly int _firstOperand;
    private double _correction;

    /// <param name="model">Has the limit's formulas.</param>
    /// <param name="limit">What is measured.</param>
    /// <param name="scenario">Has what the functionals have counted of the past.</param>
    /// <param name="typical">A path that shows the signs and the size of the limit's sides.</param>
    public LimitFunction(ChanceModel model, Limit limit, Scenario scenario, WorldPath typical)
    {
        Limit = limit;
        _worlds = model.Worlds;
        _scenario = scenario;
        _sides = new CompiledMap.Runner(model.Sides);
        _size = _worlds.Size;
        _point = new double[_size + scenario.Functionals.Length + scenario.Controls.Length + 1];
        _firstOperand = 2 * scenario.Constraints.Length;
        (double Quantity, double Bound)[] sides = [.. NodesOf(typical).Select(node => SidesAt(typical, node, isBefore: false))];
        Scale = LimitScale.Of(limit, sides, SidesAt(typical, 0, isBefore: false));
    }

    public Limit Limit { get; }

    public LimitScale Scale { get; }

    public bool IsLogarithmic => Scale.IsLogarithmic;

    public double Size => Scale.Size;

    public double Tolerance => Scale.Tolerance;

    /// <summary>The nodes at which the limit applies.</summary>
    public IEnumerable<int> NodesOf(WorldPath path) => Limit.IsContinual ? Enumerable.Range(0, path.Last + 1) : [path.Last];

    /// <summary>Makes up for the error of summing functionals over a path's nodes, given the exact sides at its end.</summary>
    public void Calibrate(WorldPath path, ConstraintOutcome exact)
    {
        if (!_scenario.Functionals.IsEmpty)
        {
            (double rough, double roughBound) = SidesAt(path, path.Last, isBefore: false);
            _correction += exact.Quantity - exact.Bound - (rough - roughBound);
        }
    }

    /// <summary>A constraint with a control in it is judged under the controls on both sides of the node.</summary>
    public double Excess(WorldPath path, int node) => Excess(path, node, IsWorseBefore(path, node));

    /// <summary>How far a node is from the bound itself, which is what a solver keeps to.</summary>
    public double Room(WorldPath path, int node) => -Excess(path, node) - Tolerance;

    /// <summary>The excess at a node under other controls.</summary>
    public double Excess(WorldPath path, int node, ReadOnlySpan<double> controls)
    {
        Load(path, node, isBefore: false);
        controls.CopyTo(_point.AsSpan(_size + _scenario.Functionals.Length));
        ReadOnlySpan<double> sides = _sides.At(_point);
        return Scale.ExcessOf(sides[2 * Limit.Index], sides[(2 * Limit.Index) + 1]);
    }

    /// <summary>
    /// Adds the derivatives of the excess at a node by the positions at each node, which stand one after another.
    /// </summary>
    public void AddGradient(WorldPath path, int node, Span<double> gradients)
    {
        (double quantity, double bound) = SidesAt(path, node, IsWorseBefore(path, node));
        if (IsLogarithmic && Scale.ExcessOf(quantity, bound) <= LimitScale.Floor)
        {
            return;
        }

        int width = _size + _scenario.Functionals.Length;
        double[] slopes = Jacobian(path, node);
        double[] gradient = new double[width];
        for (int i = 0; i < width; i++)
        {
            double ofQuantity = slopes[(2 * Limit.Index * width) + i] / (IsLogarithmic ? quantity : Size);
            double ofBound = slopes[(((2 * Limit.Index) + 1) * width) + i] / (IsLogarithmic ? bound : Size);
            gradient[i] = Limit.Side * (ofQuantity - ofBound);
        }

        Dense.AddScaled(gradients.Slice(node * _size, _size), 1, gradient);
        for (int f = 0; !Limit.IsContinual && f < _scenario.Functionals.Length; f++)
        {
            foreach ((int k, double weight) in Quadrature(path, f).Where(_ => gradient[_size + f] != 0))
            {
                Operand(path, k, f);
                ReadOnlySpan<double> ofOperand = Jacobian(path, k).AsSpan((_firstOperand + f) * width);
                Dense.AddScaled(gradients.Slice(k * _size, _size), weight * gradient[_size + f], ofOperand);
            }
        }
    }

    private bool IsWorseBefore(WorldPath path, int node) =>
        Limit.Constraint.IsMixed && node > 0 && Excess(path, node, isBefore: true) > Excess(path, node, isBefore: false);

    private double Excess(WorldPath path, int node, bool isBefore)
    {
        (double quantity, double bound) = SidesAt(path, node, isBefore);
        return Scale.ExcessOf(quantity, bound);
    }

    private (double Quantity, double Bound) SidesAt(WorldPath path, int node, bool isBefore)
    {
        double[] functionals = Limit.IsContinual ? [] : [.. _scenario.Functionals.Select((_, f) => ValueOf(path, f))];
        Load(path, node, isBefore);
        functionals.CopyTo(_point, _size);
        ReadOnlySpan<double> sides = _sides.At(_point);
        return (sides[2 * Limit.Index] + _correction, sides[(2 * Limit.Index) + 1]);
    }

    private void Load(WorldPath path, int node, bool isBefore)
    {
        double time = path.Times[node];
        double ofControls = isBefore ? double.Lerp(time, path.Times[node - 1], JustBefore) : time;
        path.Values[node].CopyTo(_point, 0);
        Span<double> controls = _point.AsSpan(_size + _scenario.Functionals.Length, _scenario.Controls.Length);
        path.Schedule.CopyControls(path.Schedule.IntervalAt(ofControls), controls);
        _point[^1] = time;
    }

    /// <summary>The derivatives of all outputs at the point last evaluated, by the positions and the functionals.</summary>
    private double[] Jacobian(WorldPath path, int node)
    {
        int width = _size + _scenario.Functionals.Length;
        double[] slopes = new double[width * width];
        for (int i = 0; i < width; i++)
        {
            slopes[(i * width) + i] = i < _size ? _worlds.Coordinates[i].Slope(path.Values[node][i]) : 1;
        }

        double[] jacobian = new double[(_firstOperand + _scenario.Functionals.Length) * width];
        _sides.AddProduct(slopes, width, jacobian);
        return jacobian;
    }

    private double Operand(WorldPath path, int node, int functional)
    {
        Load(path, node, isBefore: false);
        return _sides.At(_point)[_firstOperand + functional];
    }

    private double ValueOf(WorldPath path, int f)
    {
        Functional functional = _scenario.Functionals[f];
        double past = _scenario.Past.IsEmpty ? functional.WithoutPast : _scenario.Past[f];
        double ahead = Quadrature(path, f).Sum(term => term.Weight * Operand(path, term.Node, f));
        return functional.Kind switch
        {
            FunctionalKind.Peak => Math.Max(past, ahead),
            FunctionalKind.Integral => past + ahead,
            _ => functional.IsDueBy(path.Times[0]) ? past : ahead,
        };
    }

    /// <summary>A functional's part from a path, as a weighted sum of its operand at the nodes.</summary>
    private (int Node, double Weight)[] Quadrature(WorldPath path, int f)
    {
        Functional functional = _scenario.Functionals[f];
        double[] times = path.Times;
        IEnumerable<int> nodes = Enumerable.Range(0, times.Length);
        return functional.Kind switch
        {
            FunctionalKind.Peak => [(nodes.MaxBy(k => Operand(path, k, f)), 1)],
            FunctionalKind.Integral =>
                [.. nodes.Select(k => (k, (times[Math.Min(k + 1, path.Last)] - times[Math.Max(k - 1, 0)]) / 2))],
            _ => functional.IsDueBy(times[0]) ? [] : [(nodes.MinBy(k => Math.Abs(times[k] - functional.Time)), 1)],
        };
    }
}
