using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Model;
using EpiMpc.Expressions;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control.Chance;

/// <summary>
/// A scenario as the chance policy sees it. It is immutable. Here a control is the advice, and the equations apply
/// baseline + uptake × (advice - baseline). No name in a file has a space, so the parameters that are added clash with none.
/// </summary>
internal sealed class ChanceModel
{
    private const string NotDense = "A large model's worlds are the members of its ensemble.";

    private static readonly ConditionalWeakTable<Scenario, ChanceModel> Compiled = [];

    private readonly DeclaredUptake[] _declared;
    private readonly Scenario _withUptake;
    private readonly Scenario _tightened;
    private readonly FilterModel? _worlds;
    private readonly CompiledMap? _sides;

    private ChanceModel(Scenario scenario)
    {
        Estimated = scenario.WithUncertaintyEstimated();
        ConstraintSides[] sides = SimulationModel.Of(scenario).Sides;
        _declared = [.. scenario.Controls.Select((control, j) => DeclaredUptake.Of(
            scenario.Stress.Uptakes.FirstOrDefault(declared => declared.Name == control.Name)?.Distribution,
            isLimited: sides.Any(each => each.UsesControls[j])))];
        var uptake = new Substitution(scenario.Controls.ToDictionary(control => control.Name, Applied));
        SymbolTable symbols = scenario.Symbols.WithParameters(scenario.Controls.Select(UptakeName));
        _withUptake = new Scenario(uptake.In(Estimated)) { Symbols = symbols };

        // A share lies between 0 and 1, and the prior says no more than that.
        IEnumerable<EstimatedValue> shares =
            scenario.Controls.Select(control => new EstimatedValue(UptakeName(control), new UniformDistribution(0, 1), Drift: 0));
        var unobserved = new Scenario(_withUptake)
        {
            Parameters = [.. scenario.Parameters, .. UptakeParameters([.. scenario.Controls.Select(_ => 1.0)])],
            Inference = new InferenceSettings([], [], [.. Estimated.Inference!.Estimates, .. shares], null),
            PosteriorStart = null,
        };
        if (Estimators.UsesEnsemble(Estimated))
        {
            Limits = SidesIn(scenario, new SymbolicModel(scenario)).Limits;
        }
        else
        {
            _worlds = FilterModel.Of(unobserved);
            (Limits, _sides) = CompileLimits(scenario, _worlds);
        }

        Constraint[] tightened = [.. _withUptake.Constraints.Select(Tightened)];
        _tightened = new Scenario(_withUptake)
        {
            PathConstraints = [.. tightened[..scenario.PathConstraints.Length]],
            TerminalConstraints = [.. tightened[scenario.PathConstraints.Length..]],
            Symbols = _withUptake.Symbols.WithParameters(tightened.SelectMany(constraint => constraint.Bound.Root.Names())),
        };
    }

    /// <summary>The scenario whose estimator gives the posterior to plan on.</summary>
    public Scenario Estimated { get; }

    /// <summary>The states, the uncertain parameters and last the uptakes, with their dynamics and noise.</summary>
    public FilterModel Worlds => _worlds ?? throw new InvalidOperationException(NotDense);

    public ImmutableArray<Limit> Limits { get; }

    /// <summary>
    /// Gives the quantity and the bound of every constraint, then the functionals' operands. Its variables are those of
    /// <see cref="Worlds"/>, followed by the functionals.
    /// </summary>
    public CompiledMap Sides => _sides ?? throw new InvalidOperationException(NotDense);

    /// <exception cref="ScenarioException">Something uncertain cannot be estimated.</exception>
    public static ChanceModel Of(Scenario scenario) => Compiled.GetValue(scenario, static each => new ChanceModel(each));

    /// <summary>By control, what comes of advice, given what has been seen of each or nothing at all.</summary>
    public ImmutableArray<UptakeShare> Uptakes(ImmutableArray<UptakeRecord> records) =>
        [.. _declared.Select((declared, j) => (records.IsEmpty ? UptakeRecord.None : records[j]).Share(declared))];

    /// <summary>The scenario to predict with, at one step's numbers.</summary>
    public Scenario WithUptake(Scenario estimated, ImmutableArray<double> shares) =>
        Bind(_withUptake, estimated, UptakeParameters(shares));

    /// <summary>The scenario to plan on, with a back-off for each limit.</summary>
    public Scenario WithBackOffs(Scenario estimated, ImmutableArray<double> shares, IEnumerable<Parameter> backOffs) =>
        Bind(_tightened, estimated, [.. UptakeParameters(shares), .. backOffs]);

    /// <summary>
    /// A scenario's limits, with no supply told from the others, and the terms of <see cref="Sides"/>. A cap on a peak is one on
    /// its operand at every moment.
    /// </summary>
    public static (ImmutableArray<Limit> Limits, Term[] Terms) SidesIn(Scenario scenario, SymbolicModel symbols)
    {
        List<Limit> limits = [];
        List<Term> outputs = [];
        ImmutableArray<bool> all = [.. symbols.Controls.Select(_ => true)];
        foreach ((int c, Constraint constraint) in scenario.Constraints.Index())
        {
            var sides = ConstraintSides.Of(symbols, constraint);
            bool isPath = c < scenario.PathConstraints.Length;
            int functional = Array.IndexOf(symbols.Functionals, sides.Quantity);
            bool capsPeak = functional >= 0 && scenario.Functionals[functional].Kind == FunctionalKind.Peak
                && constraint.Relation == Relation.AtMost && sides.IsBoundConstant;
            outputs.Add(capsPeak ? symbols.Operands[functional] : sides.Quantity);
            outputs.Add(sides.Bound);
            if (constraint.Relation != Relation.Equal)
            {
                limits.Add(new Limit(c, constraint)
                {
                    IsContinual = isPath || capsPeak,
                    IsMovable = all,
                    HasKnots = isPath && !constraint.IsMixed,
                    IsRearranged = sides.IsRearranged,
                });
            }
        }

        return ([.. limits], [.. outputs, .. symbols.Operands]);
    }

    private static string UptakeName(ControlVariable control) => $"uptake {control.Name}";

    private static Expression Applied(ControlVariable control)
    {
        var baseline = new NumberExpression(control.Baseline);
        var advised = new BinaryExpression(Operation.Subtract, new NameExpression(control.Name), baseline);
        return new BinaryExpression(
            Operation.Add, baseline, new BinaryExpression(Operation.Multiply, new NameExpression(UptakeName(control)), advised));
    }

    private static Scenario Bind(Scenario equations, Scenario estimated, IEnumerable<Parameter> added) => new(equations)
    {
        Equations = equations.Equations,
        Parameters = [.. estimated.Parameters, .. added],
        States = [.. equations.States.Zip(estimated.States, (state, given) => state with { InitialValue = given.InitialValue })],
        Controls = estimated.Controls,
        Rules = estimated.Rules,
        HoldsForPeriod = estimated.HoldsForPeriod,
        Past = estimated.Past,
    };

    private static (ImmutableArray<Limit>, CompiledMap) CompileLimits(Scenario written, FilterModel worlds)
    {
        Scenario scenario = worlds.Scenario;
        var symbols = new SymbolicModel(scenario, [], [], unknowns: worlds.Names);
        (ImmutableArray<Limit> limits, Term[] outputs) = SidesIn(scenario, symbols);
        List<string> names = [.. scenario.Parameters.Select(parameter => parameter.Name)];
        Term[] uncertain = [.. worlds.Names.Skip(symbols.States.Length).Select(name => symbols.Parameters[names.IndexOf(name)])];
        Term[] constants = [.. symbols.Parameters.Take(names.Count).Except(uncertain)];
        var map = new CompiledMap(
            outputs, [.. symbols.States, .. uncertain, .. symbols.Functionals],
            [.. symbols.Controls, symbols.Time], constants, worlds.Equations.State.KnownValues);
        return ([.. limits.Select(limit => IsSupply(limit) ? AsSupply(limit) : limit)], map);

        bool IsSupply(Limit limit) =>
            (limit.Constraint.IsMixed || !limit.IsContinual) && CompiledScenario.Of(written).Probe.IsSupply(limit.Index);

        Limit AsSupply(Limit limit) => limit with
        {
            IsStockpile = !limit.IsContinual,
            IsMovable = DrawnOnBy(symbols, ConstraintSides.Of(symbols, limit.Constraint), limit.IsContinual),
        };
    }

    /// <summary>The controls in a constraint itself or, for a stockpile, in the rates of what it counts.</summary>
    private static ImmutableArray<bool> DrawnOnBy(SymbolicModel symbols, ConstraintSides sides, bool isPath)
    {
        if (isPath)
        {
            return [.. sides.UsesControls];
        }

        bool[] isCounted = Differentiation.Uses(sides.Quantity - sides.Bound, [.. symbols.States, .. symbols.Functionals]);
        bool[][] uses = [.. symbols.Rates.Concat(symbols.Operands).Where((_, i) => isCounted[i])
            .Select(rate => Differentiation.Uses(rate, symbols.Controls))];
        return [.. symbols.Controls.Select((_, j) => uses.Any(each => each[j]))];
    }

    private IEnumerable<Parameter> UptakeParameters(ImmutableArray<double> shares) =>
        Estimated.Controls.Zip(shares, (control, share) => new Parameter(UptakeName(control), share));

    private Constraint Tightened(Constraint constraint, int index) =>
        Limits.FirstOrDefault(each => each.Index == index) is { } limit
            ? constraint with { Bound = constraint.Bound with { Root = BackOff.Tighten(limit, constraint.Bound.Root) } }
            : constraint;
}
