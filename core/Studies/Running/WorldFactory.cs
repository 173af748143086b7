using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Expressions;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Drawing;

namespace EpiMpc.Studies.Running;

/// <summary>
/// Turns draws into worlds. A drifting parameter is p exp(σ W(t)), with W a Wiener process joined by straight lines. The
/// slopes of those lines are parameters of one common set of equations, so that all the worlds share their compiled code.
/// </summary>
internal sealed class WorldFactory
{
    // Each segment adds a term to the equations, and this many change faster than any usual period of control.
    private const int DriftSegments = 32;
    private readonly ImmutableArray<string> _drawn;
    private readonly Scenario _model;
    private readonly Scenario _plant;
    private readonly Scenario _informed;
    private readonly SimulationModel _simulation;
    private readonly int _seed;

    public WorldFactory(Scenario model, ImmutableArray<string> drawn, int seed)
    {
        _model = model;
        _drawn = drawn;
        _seed = seed;

        // A formula that makes no use of its own parameter would hide the drawn value.
        List<Definition> truths = [.. model.PlantParameters.Where(
            truth => !drawn.Contains(truth.Name) || truth.Formula.Root.Names().Contains(truth.Name))];
        foreach (Drift drift in model.Stress.Drifts)
        {
            Formula steady = truths.Find(truth => truth.Name == drift.Name)?.Formula
                ?? new Formula(drift.Name, new NameExpression(drift.Name), 0);
            truths.RemoveAll(truth => truth.Name == drift.Name);
            truths.Add(new Definition(drift.Name, steady with
            {
                Text = $"({steady.Text})*drift",
                Root = new BinaryExpression(Operation.Multiply, steady.Root, new UnaryExpression(Operation.Exp, Walk(drift))),
            }));
        }

        // A drawn value replaces a derived parameter's formula.
        IEnumerable<Parameter> parameters =
            model.Parameters.Select(parameter => drawn.Contains(parameter.Name) ? parameter with { Formula = null } : parameter);
        _plant = new Scenario(model) { Parameters = [.. parameters, .. Slopes(0)], PlantParameters = [.. truths] };
        _informed = truths.Count == 0 ? model : Clairvoyance.Problem(_plant);
        _simulation = new SimulationModel(_plant, _plant.PlantParameters, []);
    }

    private double Segment => _model.Horizon!.Max / DriftSegments;

    /// <exception cref="ScenarioException">The drawn values make the scenario invalid.</exception>
    public World Of(Draw draw)
    {
        Dictionary<string, double> values = _drawn.Zip(draw.Values).ToDictionary();
        Scenario drawn = _model.WithEstimates(values.Where(pair => !_model.StateNames.Contains(pair.Key)).ToDictionary());
        var plant = new Scenario(drawn)
        {
            Equations = _plant.Equations,
            PlantParameters = _plant.PlantParameters,
            Parameters = [.. drawn.Parameters, .. Slopes(draw.Index)],
            States = [.. drawn.States.Select(
                state => state with { InitialValue = values.GetValueOrDefault(state.Name, state.InitialValue) })],
        };
        Dictionary<string, double> uptakes =
            _model.Stress.Uptakes.Select(declared => declared.Name).Zip(draw.Values[_drawn.Length..]).ToDictionary();
        var uptake = new Uptake(plant.Controls, [.. _model.ControlNames.Select(name => uptakes.GetValueOrDefault(name, 1))]);
        return new World(plant, _informed, _simulation, uptake, _seed, draw.Index);
    }

    // No name in a file has a space.
    private static string SlopeName(Drift drift, int segment) => $"{drift.Name} {segment}";

    // Over a segment of length h the increment of W is √h z, so the slope of σW is σz/√h.
    private IEnumerable<Parameter> Slopes(int index)
    {
        RandomKey key = RandomKey.Of(_seed, RandomPurpose.Drift)[index];
        foreach ((int d, Drift drift) in _model.Stress.Drifts.Index())
        {
            for (int k = 0; k < DriftSegments; k++)
            {
                yield return new Parameter(SlopeName(drift, k), drift.Deviation * key[d][k].Gaussian / Math.Sqrt(Segment));
            }
        }
    }

    // Each segment adds its slope times the time spent in it.
    private BinaryExpression Walk(Drift drift) => Enumerable.Range(0, DriftSegments).Select(k =>
    {
        Expression since = new BinaryExpression(Operation.Subtract, new NameExpression("t"), new NumberExpression(k * Segment));
        Expression spent = new BinaryExpression(
            Operation.Min, new BinaryExpression(Operation.Max, since, new NumberExpression(0)), new NumberExpression(Segment));
        return new BinaryExpression(Operation.Multiply, new NameExpression(SlopeName(drift, k)), spent);
    }).Aggregate((sum, term) => new BinaryExpression(Operation.Add, sum, term));
}
