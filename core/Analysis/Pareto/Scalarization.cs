using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Pareto;

/// <summary>
/// An objective <c>Cost·J + Time·T + Distance·(J² + T²)</c> of a scenario's cost <c>J</c> and final time <c>T</c>.
/// The running cost becomes a last state, so that all scalarisations of a scenario share one compiled problem.
/// </summary>
internal sealed record Scalarization(double Cost = 0, double Time = 0, double Distance = 0)
{
    // The spaces keep these apart from any name in a file.
    private const string CostSoFar = "cost so far";
    private const string CostOfChanges = "cost of changes";
    private const string CostWeight = "weight of cost";
    private const string TimeWeight = "weight of time";
    private const string DistanceWeight = "weight of distance";

    private static readonly ConditionalWeakTable<object, object> ScalarizedEquations = [];
    private static readonly Formula Zero = new("0", new NumberExpression(0), 0);

    // The price of changes is no rate of the last state, so it joins the objective with the objective's slope by the cost.
    // A distance is always scaled to have a slope of about one.
    private double WeightOfChanges => Distance > 0 ? Cost + 1 : Cost;

    /// <summary>The part of <c>J</c> that changes of the controls are expected to cost, which a distance must count.</summary>
    public double Changes { get; init; }

    /// <summary>The scenario with this objective in place of its own.</summary>
    public Scenario Of(Scenario scenario)
    {
        Expression cost = Sum(new NameExpression(CostSoFar), (scenario.TerminalCost ?? Zero).Root);
        Expression time = new NameExpression("T");
        Expression objective = Sum(
            Sum(Weighted(CostWeight, cost), Weighted(TimeWeight, time)),
            Weighted(DistanceWeight, Sum(Square(Sum(cost, new NameExpression(CostOfChanges))), Square(time))));
        return new Scenario(scenario)
        {
            Equations = ScalarizedEquations.GetOrAdd(scenario.Equations, static _ => new object()),
            Parameters =
            [
                .. scenario.Parameters,
                new(CostWeight, Cost), new(TimeWeight, Time), new(DistanceWeight, Distance), new(CostOfChanges, Changes),
            ],
            States = scenario.States.Add(new StateVariable(CostSoFar, Zero, 0, scenario.RunningCost ?? Zero, null)),
            Rules = [.. scenario.Rules.Select(rules => rules with { ChangeCost = rules.ChangeCost * WeightOfChanges })],
            RunningCost = null,
            TerminalCost = (scenario.TerminalCost ?? Zero) with { Root = objective },
        };

        static Expression Sum(Expression left, Expression right) => new BinaryExpression(Operation.Add, left, right);

        static Expression Square(Expression value) => new BinaryExpression(Operation.Multiply, value, value);

        static Expression Weighted(string weight, Expression value) =>
            new BinaryExpression(Operation.Multiply, new NameExpression(weight), value);
    }

    /// <summary>A plan of the scenario as a guess for a scalarisation that values a unit of cost at one.</summary>
    public static Plan AddCostState(Plan plan) => WithStates(
        plan,
        plan.States.Add(ImmutableArray.CreateRange(plan.Schedule.Times, time => plan.Cost * time / plan.Schedule.End)),
        plan.HasMultipliers ? plan.Costates.Add(ImmutableArray.CreateRange(plan.Schedule.Times, _ => -1.0)) : [],
        plan.Cost);

    /// <summary>A plan for a scalarisation as one of the scenario, with the scenario's cost.</summary>
    public static Plan RemoveCostState(Scenario scenario, Plan plan, CancellationToken cancellation)
    {
        var checker = new PlanChecker(PlanningTask.Nominal(scenario), SimulationModel.Of(scenario), cancellation);
        double cost = checker.Simulate(plan.Schedule).Result.Cost;
        return WithStates(plan, plan.States[..^1], plan.HasMultipliers ? plan.Costates[..^1] : [], cost);
    }

    private static Plan WithStates(
        Plan plan, ImmutableArray<ImmutableArray<double>> states, ImmutableArray<ImmutableArray<double>> costates, double cost) =>
        new(plan.Schedule)
        {
            States = states,
            Costates = costates,
            Cost = cost,
            SwitchingFunctions = plan.SwitchingFunctions,
            PathMultipliers = plan.PathMultipliers,
            TerminalMultipliers = plan.TerminalMultipliers,
            Substeps = plan.Substeps,
            Bounds = plan.Bounds,
        };
}
