using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Expressions;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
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
    private readonly Drift[] _drifts;
    private readonly double _segment;
    private readonly int _seed;

    /// <param name="model">The scenario. If it starts from a posterior, the drift that was learnt replaces the declared.</param>
    /// <param name="drawn">The parameters and states that a draw gives.</param>
    /// <param name="seed">The study's seed.</param>
    /// <param name="until">How long parameters go on drifting; by default to the end of the horizon.</param>
    public WorldFactory(Scenario model, ImmutableArray<string> drawn, int seed, double? until = null)
    {
        SnapshotVariable[] learnt = [.. (model.PosteriorStart?.Snapshot.Variables ?? []).Where(variable => variable.Drift > 0)];
        _drifts = [.. learnt.Select(each => new Drift(each.Name, each.Drift)).UnionBy(model.Stress.Drifts, drift => drift.Name)];
        _segment = ((until ?? model.FinalTimes!.Max) - model.Start) / DriftSegments;
        _model = model;
        _drawn = drawn;
        _seed = seed;

        // A formula that makes no use of its own parameter would hide the drawn value.
        List<Definition> truths = [.. model.PlantParameters.Where(
            truth => !drawn.Contains(truth.Name) || truth.Formula.Root.Names().Contains(truth.Name))];
        foreach (Drift drift in _drifts)
        {
            Formula steady = truths.Find(truth => truth.Name == drift.Name)?.Formula
                ?? new Formula(drift.Name, new NameExpression(drift.Name), 0);
            truths.RemoveAll(truth => truth.Name == drift.Name);
            Expression drifting =
                new BinaryExpression(Operation.Multiply, steady.Root, new UnaryExpression(Operation.Exp, Walk(drift)));
            if (Array.Find(learnt, each => each.Name == drift.Name) is { Max: < double.PositiveInfinity } bounded)
            {
                drifting = Clamped(drifting, bounded.Min, bounded.Max);
            }

            truths.Add(new Definition(drift.Name, steady with { Text = $"({steady.Text})*drift", Root = drifting }));
        }

        // A drawn value replaces a derived parameter's formula.
        IEnumerable<Parameter> parameters =
            model.Parameters.Select(parameter => drawn.Contains(parameter.Name) ? parameter with { Formula = null } : parameter);
        _plant = new Scenario(model) { Parameters = [.. parameters, .. Slopes(0)], PlantParameters = [.. truths] };
        _informed = truths.Count == 0 ? model : Clairvoyance.Problem(_plant);
        _simulation = new SimulationModel(_plant.BetweenJumps(), _plant.PlantParameters, []);
    }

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
            PosteriorStart = _model.PosteriorStart is { } posterior
                ? posterior with { Values = draw.Joint, State = [.. _model.StateNames.Select(name => values[name])] }
                : null,
        };
        Dictionary<string, double> uptakes =
            _model.Stress.Uptakes.Select(declared => declared.Name).Zip(draw.Values[_drawn.Length..]).ToDictionary();
        var uptake = new Uptake(plant.Controls, [.. _model.ControlNames.Select(name => uptakes.GetValueOrDefault(name, 1))]);
        return new World(plant, _informed, _simulation, uptake, _seed, draw.Index);
    }

    private static BinaryExpression Clamped(Expression value, double min, double max) =>
        new(Operation.Min, new BinaryExpression(Operation.Max, value, new NumberExpression(min)), new NumberExpression(max));

    // No name in a file has a space.
    private static string SlopeName(Drift drift, int segment) => $"{drift.Name} {segment}";

    // Over a segment of length h the increment of W is √h z, so the slope of σW is σz/√h.
    private IEnumerable<Parameter> Slopes(int index)
    {
        RandomKey key = RandomKey.Of(_seed, RandomPurpose.Drift)[index];
        foreach ((int d, Drift drift) in _drifts.Index())
        {
            for (int k = 0; k < DriftSegments; k++)
            {
                yield return new Parameter(SlopeName(drift, k), drift.Deviation * key[d][k].Gaussian / Math.Sqrt(_segment));
            }
        }
    }

    // Each segment adds its slope times the time spent in it.
    private BinaryExpression Walk(Drift drift) => Enumerable.Range(0, DriftSegments).Select(k =>
    {
        var begin = new NumberExpression(_model.Start + (k * _segment));
        Expression spent = Clamped(new BinaryExpression(Operation.Subtract, new NameExpression("t"), begin), 0, _segment);
        return new BinaryExpression(Operation.Multiply, new NameExpression(SlopeName(drift, k)), spent);
    }).Aggregate((sum, term) => new BinaryExpression(Operation.Add, sum, term));
}
