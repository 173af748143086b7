using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Control;

/// <summary>A controller and its scenario's plant, stepped by the test.</summary>
internal sealed class Loop(Scenario scenario, PolicyKind policy = PolicyKind.Default)
{
    public PredictiveController Controller { get; } = PredictiveController.Create(scenario, policy);

    public Simulator Plant { get; } = Simulator.OfPlant(scenario);

    public List<Policy> Policies { get; } = [];

    public Policy? Last => Policies.LastOrDefault();

    public static Scenario Edited(string builtIn, string old, string replacement)
    {
        string text = Scenario.Load(builtIn).Text;
        Assert.Contains(old, text, StringComparison.Ordinal);
        return Scenario.Parse(text.Replace(old, replacement, StringComparison.Ordinal), builtIn);
    }

    /// <summary>The plant's state, with some values replaced.</summary>
    public Sample Sample(params (string Name, double Value)[] changes)
    {
        var values = scenario.StateNames.Zip(Plant.State.ToArray()).ToDictionary();
        foreach ((string name, double value) in changes)
        {
            values[name] = value;
        }

        return new Sample(Plant.Time, values);
    }

    /// <summary>Sends a sample, and follows the answer until the next is due.</summary>
    public Policy Step(Sample? sample = null, CancellationToken deadline = default)
    {
        Policies.Add(Controller.Step(sample ?? Sample(), Last, deadline));
        Plant.Follow(Last!.Schedule, cancellation: CancellationToken.None);
        return Last;
    }

    public SimulationResult Finish()
    {
        while (Last?.Status != PolicyStatus.Finished)
        {
            Assert.InRange(Policies.Count, 0, 100);
            Step();
        }

        return Plant.Result();
    }
}
