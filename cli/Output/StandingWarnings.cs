namespace EpiMpc.Cli.Output;

/// <summary>The warnings of a command that presents many results. Each is printed once, and kept while it holds.</summary>
internal sealed class StandingWarnings(Presenter presenter)
{
    private readonly HashSet<string> _printed = [];
    private string[] _ofLastResult = [];

    public void WarnOnce(string warning)
    {
        if (_printed.Add(warning))
        {
            presenter.Warn(warning);
        }
    }

    /// <summary>Gives the warnings of a new result, and withdraws those of the last one that are not among them.</summary>
    public void Replace(string[] warnings)
    {
        foreach (string lapsed in _ofLastResult.Except(warnings))
        {
            _printed.Remove(lapsed);
            presenter.Withdraw(lapsed);
        }

        _ofLastResult = warnings;
        Array.ForEach(warnings, WarnOnce);
    }
}
