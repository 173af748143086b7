using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>Adds up <c>change_cost</c> × |change| over the controls and the intervals of one simulation.</summary>
internal sealed class ChangeCost(Scenario scenario)
{
    private readonly double?[] _inForce = new double?[scenario.Controls.Length];

    public double Total { get; private set; }

    /// <summary>Null if no change costs anything.</summary>
    public static ChangeCost? Of(Scenario scenario) => scenario.Rules.Any(rules => rules.ChangeCost > 0) ? new(scenario) : null;

    /// <summary>Starts again. At time 0 each control's <c>initial</c> value is in force, and later none is.</summary>
    public void Restart(double time)
    {
        Total = 0;
        for (int j = 0; j < _inForce.Length; j++)
        {
            _inForce[j] = time == 0 ? scenario.Rules[j].Initial : null;
        }
    }

    public void SetInForce(int control, double? value) => _inForce[control] = value;

    /// <summary>Starts again, and adds up the changes of a whole schedule.</summary>
    public double TotalOf(Schedule schedule)
    {
        Restart(schedule.Start);
        double[] controls = new double[_inForce.Length];
        for (int k = 0; k < schedule.Intervals; k++)
        {
            schedule.CopyControls(k, controls);
            Add(controls);
        }

        return Total;
    }

    public void Add(ReadOnlySpan<double> controls)
    {
        for (int j = 0; j < _inForce.Length; j++)
        {
            Total += scenario.Rules[j].ChangeCost * Math.Abs(controls[j] - (_inForce[j] ?? controls[j]));
            _inForce[j] = controls[j];
        }
    }
}
