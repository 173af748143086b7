namespace EpiMpc.Controller.Storage;

/// <summary>What a copy did.</summary>
/// <param name="Runs">The runs that were added or brought up to date.</param>
/// <param name="Steps">The steps that were added.</param>
/// <param name="Present">The runs of which the target had every step already.</param>
internal readonly record struct CopyCount(long Runs, long Steps, long Present);

/// <summary>Copies runs from one store to another, bit for bit. It overwrites no step, so it is safe to repeat.</summary>
internal sealed class RunCopier(IStoreTransfer source, IStoreTransfer target, CancellationToken cancellation)
{
    /// <summary>Copies the runs with these ids, or all if there are none.</summary>
    /// <exception cref="StoreException">A run is missing or damaged, or the target has another run with its id.</exception>
    public CopyCount Copy(IReadOnlyCollection<string> chosen)
    {
        List<string> ids = source.Ids();
        if (chosen.Except(ids).FirstOrDefault() is { } missing)
        {
            throw new StoreException($"there is no run {UserText.Quote(Secrets.Hide(missing))} to copy", StoreFault.Absent);
        }

        var count = new CopyCount();
        foreach (string id in chosen.Count == 0 ? ids : ids.Intersect(chosen))
        {
            cancellation.ThrowIfCancellationRequested();
            count = CopyRun(id) is { } steps
                ? count with { Runs = count.Runs + 1, Steps = count.Steps + steps }
                : count with { Present = count.Present + 1 };
        }

        return count;
    }

    /// <summary>Fills an empty store. Nothing is checked, since one damaged run must not stop the backup of the others.</summary>
    public void Mirror()
    {
        foreach (string id in source.Ids())
        {
            RunRecord run = source.Find(id)!;
            target.AddSteps(target.Add(run), Steps(run, 0));
        }
    }

    /// <returns>How many steps were added; null if the run needed nothing.</returns>
    private uint? CopyRun(string id)
    {
        try
        {
            RunRecord run = source.Find(id)!;
            RunRecord.Read(run.Row, run.Open, run.Opened);
            run.Checkpoint.Read(run.Row);
            if (target.Find(id) is not { } present)
            {
                target.AddSteps(target.Add(run), VerifiedSteps(run, 0));
                return run.Row.Summary.Steps;
            }

            RequireSameRun(run, present);
            uint had = present.Row.Summary.Steps;
            if (had >= run.Row.Summary.Steps)
            {
                return null;
            }

            target.Advance(present.Row.Key, run);
            target.AddSteps(present.Row.Key, VerifiedSteps(run, had));
            return run.Row.Summary.Steps - had;
        }
        catch (StoreException failure) when (failure.Fault == StoreFault.Damaged)
        {
            throw new StoreException($"cannot copy the run {UserText.Quote(id)}: {failure.Message}", StoreFault.Damaged);
        }
    }

    // A step's record holds the moment at which it was stored, so two runs that have parted never have an equal step again.
    private void RequireSameRun(RunRecord run, RunRecord present)
    {
        uint shared = Math.Min(run.Row.Summary.Steps, present.Row.Summary.Steps);
        bool isSame = run.Row.Summary.CreatedAt == present.Row.Summary.CreatedAt
            && run.Open.SequenceEqual(present.Open)
            && (shared == 0 || RecordOf(source, run).SequenceEqual(RecordOf(target, present)));
        if (!isSame)
        {
            throw new StoreException(
                $"the two stores have different runs with the id {UserText.Quote(run.Row.Summary.RunId)}: "
                + "delete one of them, or name the runs to copy",
                StoreFault.InUse);
        }

        byte[] RecordOf(IStoreTransfer store, RunRecord of) =>
            store.Steps(of.Row.Key, shared - 1).Select(found => found.Step.Record).FirstOrDefault([]);
    }

    private IEnumerable<(uint Number, StepRecord Step)> VerifiedSteps(RunRecord run, uint first)
    {
        uint next = first;
        foreach ((uint number, StepRecord step) in Steps(run, first).TakeWhile(found => found.Number == next))
        {
            Blob.Content(step.Record);
            Blob.Content(step.Plan!);
            next++;
            yield return (number, step);
        }

        if (next != run.Row.Summary.Steps)
        {
            throw StoreException.Damage($"step {next} of this run is missing");
        }
    }

    private IEnumerable<(uint Number, StepRecord Step)> Steps(RunRecord run, uint first)
    {
        cancellation.ThrowIfCancellationRequested();
        foreach ((uint Number, StepRecord Step) step in source.Steps(run.Row.Key, first))
        {
            cancellation.ThrowIfCancellationRequested();
            yield return step;
        }
    }
}
