using System.Collections.Immutable;
using System.Globalization;
using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.PlantSim;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Cli.Runs;

/// <summary>Reads a stored run's messages in the terms of its own scenario.</summary>
internal sealed class RunDecoder(Wire.GetRunResponse header)
{
    public Scenario Scenario { get; } = Scenario
        .Parse(header.Open.ScenarioYaml, header.Open.Origin.Length > 0 ? header.Open.Origin : "scenario")
        .WithParameters(header.Open.Parameters);

    public Policy Nominal => WireReader.Opened(Scenario, header.Opened).Nominal;

    public Policy? Policy(Wire.StoredStep? stored) =>
        stored is null ? null : WireReader.Policy(Scenario, stored.Sample.Time, stored.Policy);

    /// <summary>The sample, or else the estimate, stands for the state, since the controller knows no other.</summary>
    public RunStep Step(Wire.StoredStep stored)
    {
        Policy policy = Policy(stored)!;
        ImmutableArray<double> state = stored.Sample.Reports is null
            ? WireReader.InOrder(Scenario.StateNames, stored.Sample.Values)
            : WireReader.EstimatedState(Scenario, stored.Policy);
        return new PlantStep((int)stored.Sample.Step, stored.Sample.Time, state, state, policy).ForRecord();
    }

    public void AddTo(StoredEstimates estimates, Wire.StoredStep stored)
    {
        Wire.ReportBatch batch = stored.Sample.Reports ?? new();
        estimates.Add(
            (int)stored.Sample.Step,
            batch.Reports.Select(report => new SeriesReport(
                report.Name, report.Start, report.End, report.HasValue ? report.Value : null,
                DateOnly.TryParse(report.AsOf, CultureInfo.InvariantCulture, out DateOnly day) ? day : null)),
            batch.Applied.Select(span => new AppliedSpan(span.Name, span.Start, span.End, span.Value)),
            Policy(stored)!);
    }
}
