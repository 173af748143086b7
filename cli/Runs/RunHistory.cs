using EpiMpc.Control;
using EpiMpc.Protocol.V1;
using EpiMpc.Reports;

namespace EpiMpc.Cli.Runs;

/// <summary>Gathers what a stored run's report needs as its steps pass by. Of the plans it keeps only the last.</summary>
internal sealed class RunHistory(string id, RunDecoder run)
{
    private readonly List<RunStep> _steps = [];
    private readonly StoredEstimates _estimates = new(run.Scenario);
    private StoredStep? _last;

    public static StoredRunReport Of(GetRunResponse header, IEnumerable<StoredStep> steps)
    {
        var history = new RunHistory(header.Summary.RunId, new RunDecoder(header));
        foreach (StoredStep step in steps)
        {
            history.Keep(step);
        }

        return history.Report();
    }

    public StoredStep Keep(StoredStep step)
    {
        _steps.Add(run.Step(step));
        run.AddTo(_estimates, step);
        return _last = step;
    }

    public StoredRunReport Report() => new(id, run.Scenario, run.Nominal, _steps, run.Policy(_last), _estimates);
}
