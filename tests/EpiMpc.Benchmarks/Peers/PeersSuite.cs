using EpiMpc.Benchmarks.Ipopt;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks.Peers;

/// <summary>The solver against IPOPT, and its other speed and memory targets.</summary>
internal static class PeersSuite
{
    private const string Name = "peers";

    private static readonly Case[] Races =
    [
        Against("simr-200", Race.Cold, "simr", 200, target: 25),
        Against("simr-1000", Race.Cold, "simr", 1_000, target: 25),
        Against("simr-cheap-treatment-1000", Race.Cold, "simr-cheap-treatment", 1_000, target: 25),
        Against("simr-loop", Race.Loop, "simr", 200, target: 50),
        Against("seir-supply-and-cap-1000", Race.Cold, "seir-supply-and-cap", 1_000, target: 20),
        Against("seir-eight-ages-180", Race.Cold, "seir-eight-ages", 180, target: 10),
    ];

    public static Suite Suite { get; } = new(Name, "Time the solver against IPOPT.",
    [
        .. Races,
        new("growth", "growth", cancellation => Footprint.Growth(Scenario.Load("simr"), 1_000, cancellation)),
        new("allocation", "allocation", _ => [Footprint.Allocation(Scenario.Load("simr"), 200)]),
        new("without-avx512", "without_avx512", cancellation => WithoutAvx512.Run(Name, Races, cancellation)),
        new("start-up", "start_up", cancellation => StartUp.Run(["solve", "simr"], cancellation)),
    ]);

    private static Case Against(string name, Func<Scenario, int, Race> race, string scenario, int intervals, double target) =>
        new(name, "cases", cancellation =>
        {
            IpoptLibrary.Require();
            return [race(Scenario.Load(scenario), intervals).Run(name, target, cancellation)];
        });
}
