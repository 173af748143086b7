using System.CommandLine;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks;

/// <summary>One measurement that can be run alone.</summary>
/// <param name="Name">What <c>--case</c> calls it.</param>
/// <param name="Section">The table, or the JSON array, that its rows go to.</param>
/// <param name="Measure">Returns the rows: records whose properties are the columns, the first of them a name.</param>
internal sealed record Case(string Name, string Section, Func<CancellationToken, IEnumerable<object>> Measure);

/// <summary>A subcommand. A missed target is a figure to report; only a wrong or missing answer is a failure.</summary>
internal sealed record Suite(string Name, string Description, Case[] Cases)
{
    public Command ToCommand()
    {
        string[] known = [.. Cases.Select(each => each.Name)];
        var json = new Option<bool>("--json") { Description = "Print one JSON document instead of tables." };
        var only = new Option<string[]>("--case")
        {
            HelpName = "NAME",
            Description = $"Run only this case; repeatable: {string.Join(", ", known)}.",
        };
        var command = new Command(Name, Description) { json, only };
        command.SetAction((parsed, cancellation) =>
        {
            string[] chosen = parsed.GetValue(only) is [_, ..] names ? names : known;
            if (chosen.Except(known).FirstOrDefault() is { } unknown)
            {
                throw new CommandException($"unknown case {UserText.Quote(unknown)}{NearestName.Hint(unknown, known)}");
            }

            Report report = Run(chosen, parsed.InvocationConfiguration.Error, cancellation);
            return parsed.InvocationConfiguration.Output.WriteLineAsync(parsed.GetValue(json) ? report.Json() : report.Tables());
        });
        return command;
    }

    private Report Run(string[] chosen, TextWriter progress, CancellationToken cancellation)
    {
        var report = new Report();
        foreach (Case each in Cases.Where(each => chosen.Contains(each.Name)))
        {
            progress.WriteLine($"measuring {each.Name}");
            report.Add(each.Section, each.Measure(cancellation));
        }

        report.Add("machine", [Machine.Describe()]);
        return report;
    }
}
