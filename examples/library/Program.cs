using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies;
using LibraryExample;

var simr = Scenario.Load("simr");
double end = simr.FinalTime!.Value;

// Simulating is applying a schedule to a plant. Here it is the optimal one, in a world that is just like the model.
Plan plan = Solver.Solve(simr).Plan!;
var world = SimulatedPlant.Create(simr.WithPlant());
world.Apply(plan.Schedule);
Console.WriteLine($"The optimal plan costs {world.Outcome().Cost:F2}.");

// A built-in policy steers a plant of your own.
Sample last = ClosedLoop.Run(BuiltInPolicies.Create(PolicyKind.Mpc, simr), new EulerPlant(), end);
Console.WriteLine($"MPC brings your plant to i = {last.State["i"]:F4} in year {last.Time:F0}.");

// A policy of your own steers the scenario's plant.
var plant = SimulatedPlant.Create(simr, new PlantSettings { Noise = 0.02, Seed = 7 });
ClosedLoop.Run(new TreatInProportion(gain: 20), plant, end);
Console.WriteLine($"Your policy misses {plant.Outcome().Shortfalls.Length} constraints.");

// It meets the built-in policies on the same draws.
var test = new StressTest
{
    Draws = 35,
    BuiltIn = [PolicyKind.Fixed, PolicyKind.Adaptive],
    Custom = { ["proportional"] = new TreatInProportion(gain: 20) },
};
foreach (PolicyScore score in test.Run(Scenario.Load("simr-uncertain")))
{
    Console.WriteLine($"{score.Name} meets the target in {100 * score.MetFraction:F0}% of draws.");
}

// Reports go in, and estimates come out. These are made up by a plant whose true beta is 0.42.
var outbreak = Scenario.Load("outbreak");
var reporter = SimulatedPlant.Create(outbreak, new PlantSettings { SendsReports = true });
IReadOnlyList<SeriesReport> cases = reporter.Apply(Schedule.Constant(0, 28, 0, 0)).Reports!.Reports;
Policy advice = PredictiveController.Create(outbreak).Step(Sample.OfReports(28, cases, applied: []), previous: null);
CredibleInterval beta = advice.Estimates[^1].Values["beta"];
Console.WriteLine($"After {cases.Count} reports, beta is about {beta.Median:F1}.");
