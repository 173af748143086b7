using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Arcs;

/// <summary>Which bounds and path constraints a plan touches on each interval.</summary>
internal sealed class Activity
{
    /// <summary>Relative to its size, how far an interior-point method may leave a value from a bound that binds.</summary>
    public const double Near = 1e-3;

    // A relative slack below these is active whatever its multiplier. A mixed constraint's is a mean, and so less exact.
    private const double TightMixed = 2e-4;
    private const double TightOnStates = 2e-6;

    // A larger slack is still active if its scaled multiplier is this many times as large.
    private const double MultiplierDominance = 100;

    private readonly Scenario _scenario;
    private readonly Plan _plan;
    private readonly bool[][] _binds;

    public Activity(ConstrainedHamiltonian hamiltonian, Plan plan)
    {
        _scenario = hamiltonian.Scenario;
        _plan = plan;
        ControlSizes = [.. _scenario.Controls.Select((control, j) => SizeOf(control, plan.Schedule.Controls[j].Max(Math.Abs)))];
        int count = _scenario.PathConstraints.Length;
        ConstraintSizes = new double[count];
        Slacks = new double[count][];
        _binds = new bool[count][];
        for (int c = 0; c < count; c++)
        {
            Measure(hamiltonian, c);
            _binds[c] = FindBinding(c);
        }
    }

    public double[] ControlSizes { get; }

    public double[] ConstraintSizes { get; }

    /// <summary>Each slack over its size: a mean over the interval for a mixed constraint, and otherwise at its end.</summary>
    public double[][] Slacks { get; }

    public bool Binds(int constraint, int interval) => _binds[constraint][interval];

    /// <summary>The bound that a control is at, if any.</summary>
    public ArcKind? BoundAt(int control, int interval)
    {
        double value = _plan.Schedule.Controls[control][interval];
        double near = Near * ControlSizes[control];
        if (value - _scenario.Controls[control].Min <= near)
        {
            return ArcKind.Min;
        }

        return _scenario.Controls[control].Max - value <= near ? ArcKind.Max : null;
    }

    // A bound such as 1e9 says nothing of a control's size, and neither do the values of one that is never used.
    private static double SizeOf(ControlVariable control, double largest) =>
        Math.Min(control.Max - control.Min, largest > Near * Math.Min(1, control.Max - control.Min) ? 2 * largest : 1);

    private void Measure(ConstrainedHamiltonian hamiltonian, int c)
    {
        Constraint constraint = _scenario.PathConstraints[c];
        Interpreter values = hamiltonian.Compile([hamiltonian.Excesses[c], hamiltonian.Model.Import(constraint.Bound)]);
        double[] slacks = new double[_plan.Schedule.Intervals];
        double bound = 0;
        for (int k = 0; k < slacks.Length; k++)
        {
            double[] end = values.Evaluate(hamiltonian.PointAt(_plan, k, 1));
            slacks[k] = constraint.IsMixed ? -(end[0] + values.Evaluate(hamiltonian.PointAt(_plan, k, 0))[0]) / 2 : -end[0];
            bound = Math.Max(bound, Math.Abs(end[1]));
        }

        double size = bound > 0 ? bound : Math.Max(slacks.Max(Math.Abs), Constraint.Tolerance(0) / Near);
        ConstraintSizes[c] = constraint.IsMixed && bound == 0 ? Math.Max(size, ControlSizes.Min()) : size;
        Slacks[c] = [.. slacks.Select(slack => slack / ConstraintSizes[c])];
    }

    private bool[] FindBinding(int c)
    {
        double[] slacks = Slacks[c];
        double tight = _scenario.PathConstraints[c].IsMixed ? TightMixed : TightOnStates;
        double perCost = ConstraintSizes[c] * (_plan.Schedule.End - _plan.Schedule.Start) / Math.Abs(_plan.Cost);
        bool[] binds = new bool[slacks.Length];
        int last = -1;
        for (int k = 0; k < slacks.Length; k++)
        {
            // The solver keeps slack times multiplier tiny, so the larger of the two is the one that is not zero.
            bool hasMultiplier = !_plan.PathMultipliers.IsEmpty
                && _plan.PathMultipliers[c][k] * perCost > MultiplierDominance * slacks[k];
            if (slacks[k] <= tight || (hasMultiplier && slacks[k] <= Near))
            {
                // Steps of the control make a state ripple along its bound and touch it only now and then.
                int from = last < 0 ? k : last;
                binds.AsSpan(from, k + 1 - from).Fill(true);
                last = k;
            }
            else if (slacks[k] > TightMixed)
            {
                last = -1;
            }
        }

        return binds;
    }
}
