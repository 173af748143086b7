using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Reports;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.History;

/// <summary>
/// Gathers what a stored run's report needs as its steps pass by. Of the plans it keeps only the last. A message that does
/// not fit the run's scenario is a <see cref="MessageException"/>.
/// </summary>
internal sealed class RunHistory
{
    private readonly Wire.GetRunResponse _header;
    private readonly List<RunStep> _steps = [];
    private readonly StoredEstimates _estimates;
    private Policy? _last;

    public RunHistory(Wire.GetRunResponse header)
    {
        _header = header;
        Scenario = RunMapping.FromMessage(header.Open);
        _estimates = new StoredEstimates(Scenario);
    }

    public Scenario Scenario { get; }

    public static StoredRunReport Of(Wire.GetRunResponse header, IEnumerable<Wire.StoredStep> steps)
    {
        var history = new RunHistory(header);
        foreach (Wire.StoredStep step in steps)
        {
            history.Keep(step);
        }

        return history.Report();
    }

    /// <summary>The sample, or else the estimate, stands for the state, since the controller knows no other.</summary>
    public static RunStep RecordOf(AnsweredSample step) => RunStep.Of(step.Sample.Time, step.State, step.Policy);

    public Wire.StoredStep Keep(Wire.StoredStep stored)
    {
        AnsweredSample step = StepMapping.FromMessage(Scenario, stored);
        _steps.Add(RecordOf(step));
        _estimates.Add(step.Number, step.Sample.Reports?.Reports ?? [], step.Sample.Reports?.Applied ?? [], step.Policy);
        _last = step.Policy;
        return stored;
    }

    public StoredRunReport Report() =>
        new(_header.Summary.RunId, Scenario, RunMapping.FromMessage(Scenario, _header.Opened), _steps, _last, _estimates);
}
