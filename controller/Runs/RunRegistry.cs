namespace EpiMpc.Controller.Runs;

/// <summary>The runs that are in memory or in use. Idle ones are dropped: the store has all that they need to go on.</summary>
internal sealed class RunRegistry : IDisposable
{
    // Bounds the memory of clients that open runs faster than they fall idle.
    private const int MostUnused = 512;

    private readonly Dictionary<string, RunSlot> _slots = [];
    private readonly ScenarioCache _scenarios;
    private readonly TimeProvider _clock;
    private readonly TimeSpan _idleTime;
    private readonly ITimer _sweeper;
    private int _unused;

    public RunRegistry(ScenarioCache scenarios, TimeProvider clock, TimeSpan idleTime)
    {
        _scenarios = scenarios;
        _clock = clock;
        _idleTime = idleTime;
        _sweeper = clock.CreateTimer(_ => ForgetIdle(), null, idleTime / 4, idleTime / 4);
    }

    public int RunsInMemory
    {
        get
        {
            lock (_slots)
            {
                return _slots.Values.Count(slot => slot.Run is not null);
            }
        }
    }

    public bool IsDriven(string id)
    {
        lock (_slots)
        {
            return _slots.GetValueOrDefault(id)?.IsDriven == true;
        }
    }

    /// <summary>The id's one slot, which stays that until <see cref="Release"/>.</summary>
    public RunSlot Hold(string id)
    {
        lock (_slots)
        {
            if (!_slots.TryGetValue(id, out RunSlot? slot))
            {
                slot = new RunSlot(id);
                _slots[id] = slot;
            }
            else if (slot.Users == 0)
            {
                _unused--;
            }

            slot.Users++;
            return slot;
        }
    }

    public void Release(RunSlot slot)
    {
        lock (_slots)
        {
            if (--slot.Users > 0)
            {
                return;
            }

            _unused++;
            if (slot.Run is null)
            {
                Forget(slot);
            }
            else if (_unused > MostUnused)
            {
                Forget(_slots.Values.Where(other => other.Users == 0).MinBy(other => other.UsedAt)!);
            }
        }
    }

    /// <summary>Notes the run as it is now stored. A finished one takes no more steps, so it is not worth its memory.</summary>
    public void Keep(RunSlot slot, Run run)
    {
        slot.UsedAt = _clock.GetTimestamp();
        slot.Run = run.Policy?.Status == Control.PolicyStatus.Finished ? null : run;
    }

    public void Dispose() => _sweeper.Dispose();

    private void ForgetIdle()
    {
        lock (_slots)
        {
            foreach (RunSlot slot in _slots.Values.Where(slot => _clock.GetElapsedTime(slot.UsedAt) >= _idleTime))
            {
                Forget(slot);
            }
        }

        _scenarios.ForgetIdle(_idleTime);
    }

    private void Forget(RunSlot slot)
    {
        slot.Run = null;
        if (slot.Users == 0)
        {
            _slots.Remove(slot.Id);
            _unused--;
        }
    }
}
