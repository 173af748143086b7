using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;

namespace EpiMpc.Cli;

/// <summary>A command of the tool: how to make it under a name, and examples of its use.</summary>
internal sealed record CommandEntry(string Name, Func<string, Command> Create, params string[] Examples);

/// <summary>The usual help, then the command's examples or, for the tool as a whole, the first of each command.</summary>
internal sealed class HelpWithExamples(CommandEntry[] commands) : SynchronousCommandLineAction
{
    public override bool ClearsParseErrors => true;

    public override int Invoke(ParseResult parseResult)
    {
        int code = new HelpAction().Invoke(parseResult);
        TextWriter output = parseResult.InvocationConfiguration.Output;
        Command command = parseResult.CommandResult.Command;
        string words = command.Parents.FirstOrDefault() is { } parent and not RootCommand
            ? $"{parent.Name} {command.Name}"
            : command.Name;
        IEnumerable<string> examples = command is RootCommand
            ? commands.Select(entry => entry.Examples[0])
            : commands.SelectMany(entry => entry.Examples)
                .Where(example => $"{example} ".StartsWith($"{words} ", StringComparison.Ordinal));
        output.WriteLine("Examples:");
        foreach (string example in examples)
        {
            output.WriteLine($"  epimpc {example}");
        }

        return code;
    }
}
