using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Reduced;

/// <summary>A function with its adjoint, which gives the gradient of a weighted sum of its outputs.</summary>
/// <remarks>
/// Both read a point and, as their third argument, the states. The point is the arguments, the time and then the weights. The
/// gradient is by the states and then by the arguments.
/// </remarks>
internal sealed record AdjointPair(Kernel Forward, Kernel Adjoint, int Arguments, int Outputs);

/// <summary>
/// A scenario compiled for single shooting. Its inputs are the controls and then a bound on each <c>peak</c>. Its values are the
/// states, each <c>integral</c> and the running cost. All variants with the same equations share it.
/// </summary>
internal sealed class ShootingModel
{
    private static readonly ConditionalWeakTable<object, Lazy<ShootingModel>> ByEquations = [];

    private readonly SymbolicModel _symbols;

    private ShootingModel(Scenario scenario)
    {
        _symbols = new SymbolicModel(scenario);
        Peaks = OfKind(scenario, FunctionalKind.Peak);
        Integrals = OfKind(scenario, FunctionalKind.Integral);
        Ats = OfKind(scenario, FunctionalKind.At);
        Term[] inputs = [.. _symbols.Controls, .. Peaks.Select(f => _symbols.Functionals[f])];
        Term[] values = [.. _symbols.States, .. Integrals.Select(f => _symbols.Functionals[f])];
        Term[] rates = [.. _symbols.Rates, .. Integrals.Select(f => _symbols.Operands[f])];
        Constraints = scenario.Constraints;
        ConstraintSides[] sides = SimulationModel.Of(scenario).Sides;
        (Term Excess, Term Bound)[] limits = [.. Constraints.Select(SidesOf)];
        HasKinks = _symbols.HasKinks(scenario.Constraints);
        Affine = new AffineForms(_symbols, inputs, values, rates, limits);
        int[] simulated = [.. Enumerable.Range(0, limits.Length).Except(Affine.Limits.Select(limit => limit.Constraint))];
        PathLimits = Array.FindAll(simulated, c => c < scenario.PathConstraints.Length);
        TerminalLimits = simulated[PathLimits.Length..];

        Term[] excesses = [.. PathLimits.Select(c => limits[c].Excess), .. Peaks.Select(PeakExcess)];
        Term[] bounds = [.. PathLimits.Select(c => limits[c].Bound), .. Peaks.Select(f => _symbols.Functionals[f])];
        Rates = Compile(inputs, [.. rates, _symbols.RunningCost], []);
        Watched = Compile(inputs, [.. excesses, .. Ats.Select(f => _symbols.Operands[f])], bounds);
        Terminal = Compile(
            _symbols.Functionals,
            [.. TerminalLimits.Select(c => limits[c].Excess), _symbols.TerminalCost],
            [.. TerminalLimits.Select(c => limits[c].Bound)]);
        (DirectInputs, DirectSlopes) = CompileDirectSlopes(inputs, excesses);
        StatesOfLimits = FindStates(
            simulated.Select(c => (c, limits[c].Excess)).Concat(Peaks.Select((f, p) => (limits.Length + p, PeakExcess(f)))));

        (Term, Term) SidesOf(Constraint constraint, int c)
        {
            // A limit that is written as a - b <= 0 takes its size from b, as it does when it is judged.
            Term excess = _symbols.Excess(constraint);
            return (excess, sides[c].IsRearranged ? ConstraintSides.Of(_symbols, constraint).Bound : Bound(constraint));
        }

        Term Bound(Constraint constraint) => _symbols.Import(constraint.Bound);

        Term PeakExcess(int functional) => _symbols.Operands[functional] - _symbols.Functionals[functional];
    }

    /// <summary>The path constraints, then the terminal ones.</summary>
    public ImmutableArray<Constraint> Constraints { get; }

    public bool HasKinks { get; }

    public int[] Peaks { get; }

    public int[] Integrals { get; }

    public int[] Ats { get; }

    public AffineForms Affine { get; }

    /// <summary>The path constraints that only a simulation can judge.</summary>
    public int[] PathLimits { get; }

    /// <summary>The terminal constraints that only a simulation can judge.</summary>
    public int[] TerminalLimits { get; }

    /// <summary>The rate of each value, from the inputs.</summary>
    public AdjointPair Rates { get; }

    /// <summary>
    /// What is evaluated at the nodes: the excess of each path limit and peak, then the operand of each <c>at</c>. The bounds of
    /// those excesses follow, and have no weights.
    /// </summary>
    public AdjointPair Watched { get; }

    /// <summary>From the functionals: the excess of each terminal limit, then the terminal cost. The bounds follow.</summary>
    public AdjointPair Terminal { get; }

    /// <summary>For each path limit and peak, the inputs that it has in it.</summary>
    public int[][] DirectInputs { get; }

    /// <summary>The derivatives by <see cref="DirectInputs"/>, one list after another. Its inputs are as for the rates.</summary>
    public Kernel DirectSlopes { get; }

    /// <summary>
    /// The states in each simulated limit, its functionals' included. Peaks are numbered on from the constraints.
    /// </summary>
    public Dictionary<int, int[]> StatesOfLimits { get; }

    public int States => _symbols.States.Length;

    public int Inputs => Rates.Arguments;

    public int Values => Rates.Outputs;

    /// <summary>How many of the watched outputs are excesses.</summary>
    public int Excesses => PathLimits.Length + Peaks.Length;

    public static ShootingModel Of(Scenario scenario) =>
        ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new(() => new(first)), scenario).Value;

    /// <summary>Whether a limit has a control in it, and so counts as a supply. The bound on a peak does not.</summary>
    public bool IsSupply(int limit) => limit < Constraints.Length && Constraints[limit].IsMixed;

    private static int[] OfKind(Scenario scenario, FunctionalKind kind) =>
        [.. Enumerable.Range(0, scenario.Functionals.Length).Where(f => scenario.Functionals[f].Kind == kind)];

    private Dictionary<int, int[]> FindStates(IEnumerable<(int Limit, Term Excess)> limits)
    {
        Dictionary<int, int> stateOf = _symbols.States.Index().ToDictionary(state => state.Item.Id, state => state.Index);
        Dictionary<int, Term> operandOf = _symbols.Functionals.Select(each => each.Id).Zip(_symbols.Operands).ToDictionary();
        return limits.ToDictionary(limit => limit.Limit, limit => StatesIn(limit.Excess).ToArray());

        IEnumerable<int> StatesIn(Term term) => _symbols.Graph.Reachable([term]).SelectMany(id => id switch
        {
            _ when stateOf.TryGetValue(id, out int state) => [state],
            _ when operandOf.TryGetValue(id, out Term operand) => StatesIn(operand),
            _ => [],
        });
    }

    private (int[][], Kernel) CompileDirectSlopes(Term[] inputs, Term[] excesses)
    {
        bool[] varies = Differentiation.Dependents(_symbols.Graph, _symbols.Graph.Reachable(excesses), inputs);
        Dictionary<int, int> inputOf = inputs.Index().ToDictionary(input => input.Item.Id, input => input.Index);
        var gradients = Array.ConvertAll(excesses, excess => Differentiation.SparseGradient(excess, id => varies[id]));
        int[][] columns = Array.ConvertAll(gradients, slopes => slopes.Select(each => inputOf[each.Variable.Id]).ToArray());
        return (columns, Compile([.. inputs, _symbols.Time], [.. gradients.SelectMany(each => each).Select(each => each.Slope)]));
    }

    private AdjointPair Compile(Term[] arguments, Term[] outputs, Term[] unweighted)
    {
        Term[] weights = _symbols.Graph.Variables(outputs.Length);
        Term[] gradient = Differentiation.Gradient(_symbols.Graph.Dot(weights, outputs), [.. _symbols.States, .. arguments]);
        return new AdjointPair(
            Compile([.. arguments, _symbols.Time], [.. outputs, .. unweighted]),
            Compile([.. arguments, _symbols.Time, .. weights], gradient),
            arguments.Length,
            outputs.Length);
    }

    private Kernel Compile(Term[] point, Term[] outputs)
    {
        var source = new KernelSource(_symbols.Graph, _symbols.Parameters);
        source.Read(_symbols.States, new Slot(2, 0), 1);
        source.Read(point, new Slot(0, 0), 1);
        source.Write(outputs, new Slot(1, 0), 1);
        return new Kernel(source, lanes: 1);
    }
}
