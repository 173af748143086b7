using System.CommandLine;
using System.CommandLine.Help;
using EpiMpc.Cli.Commands;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Feeds.Reading;

namespace EpiMpc.Cli;

internal static class Program
{
    private static readonly CommandEntry[] Commands =
    [
        new("run", name => new RunCommand(name), "run", "run simr --plant c=1.5 --noise 0.02 --seed 7"),
        new("solve", name => new SolveCommand(name), "solve simr", "solve seir-supply-and-cap --set V0=450 --out results"),
        new("analyze", name => new AnalyzeCommand(name), "analyze simr", "analyze seir-linear-cost --set V0=200 --out results"),
        new("simulate", name => new SimulateCommand(name), "simulate seir-unlimited --control \"u=0.5*exp(-t/10)\""),
        new("read", name => new ReadCommand(name), "read cases.csv", "read world.csv --value cases --where country=Italy"),
        new("feed", name => new FeedCommand(name), FeedCommand.Examples),
        new("forecast", name => new ForecastCommand(name), ForecastCommand.Examples),
        new("stress", name => new StressCommand(name), StressCommand.Examples),
        new("pareto", name => new ParetoCommand(name), "pareto simr", "pareto simr-cheap-treatment --points 21 --out results"),
        new("reach", name => new ReachCommand(name), ReachCommand.Examples),
        new("scenarios", name => new ScenariosCommand(name), ScenariosCommand.Examples),
        new("serve", name => ServeCommand.Create(name, namesLivePage: true), "serve --port 50051"),
        new("plant", name => HostedPlantCommand.Create(name), "plant simr --controller http://127.0.0.1:50051 --pace 0.5"),
        new("advise", name => new AdviseCommand(name), AdviseCommand.Examples),
        new("runs", name => new RunsCommand(name), RunsCommand.Examples),
    ];

    private static Task<int> Main(string[] arguments)
    {
        // The lambda keeps the library of feeds from loading until a scenario names a table.
        ScenarioOptions.TableReader = (table, warn) => TableConverter.ToCsv(table, warn);
        var root = new RootCommand("Model predictive control of epidemics: from a model and measurements to the next policy.");

        // Making only the command that was asked for keeps the libraries of the others from loading.
        CommandEntry? chosen = arguments.Length > 0 ? Array.Find(Commands, entry => entry.Name == arguments[0]) : null;
        CommandEntry[] offered = chosen is null ? Commands : [chosen];
        foreach (CommandEntry entry in offered)
        {
            root.Subcommands.Add(entry.Create(entry.Name));
        }

        root.Options.OfType<HelpOption>().Single().Action = new HelpWithExamples(offered);
        return CommandRunner.RunAsync(root, arguments.Length > 0 ? arguments : ["--help"]);
    }
}
