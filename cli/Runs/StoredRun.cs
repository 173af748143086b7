using System.Collections.Immutable;
using EpiMpc.Cli.Running;
using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.PlantSim;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Cli.Runs;

/// <summary>Reads a stored run's messages in the terms of its own scenario.</summary>
internal sealed class StoredRun(Wire.GetRunResponse header)
{
    public Scenario Scenario { get; } = Scenario
        .Parse(header.Open.ScenarioYaml, header.Open.Origin.Length > 0 ? header.Open.Origin : "scenario")
        .WithParameters(header.Open.Parameters);

    public Policy Nominal => WireReader.Opened(Scenario, header.Opened).Nominal;

    public Policy? Policy(Wire.StoredStep? stored) =>
        stored is null ? null : WireReader.Policy(Scenario, stored.Sample.Time, stored.Policy);

    /// <summary>The sample stands for the state, since the controller knows no other.</summary>
    public RunStep Step(Wire.StoredStep stored)
    {
        ImmutableArray<double> state = WireReader.InOrder(Scenario.StateNames, stored.Sample.Values);
        return ClosedLoop.Step(new PlantStep((int)stored.Sample.Step, stored.Sample.Time, state, state, Policy(stored)!));
    }
}
