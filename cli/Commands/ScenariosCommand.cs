using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Cli.Commands;

/// <summary>Lists the built-in scenarios, copies one out, or prints the schema of their format.</summary>
internal sealed class ScenariosCommand : Command
{
    public static readonly string[] Examples = ["scenarios", "scenarios simr", "scenarios --schema > scenario.schema.json"];

    private readonly Argument<string?> _name =
        new("NAME") { Description = "Copy this one to NAME.yaml.", Arity = ArgumentArity.ZeroOrOne };
    private readonly Option<string?> _out = OutputFolder.Option("The folder for the copy, instead of the current one.");
    private readonly Option<bool> _json = JsonOption.Create();
    private readonly Option<bool> _schema =
        new("--schema") { Description = "Print the JSON Schema of scenario files, for completion in an editor." };

    public ScenariosCommand(string name)
        : base(name, "List the built-in scenarios, or copy one out to edit.")
    {
        Arguments.Add(_name);
        Options.Add(_out);
        Options.Add(_json);
        Options.Add(_schema);
        SetAction(parsed =>
        {
            if (parsed.GetValue(_schema))
            {
                PrintSchema(parsed);
            }
            else if (parsed.GetValue(_name) is { } chosen)
            {
                Copy(parsed, chosen);
            }
            else
            {
                List(parsed);
            }
        });
    }

    private static string? DescriptionOf(string name) => Scenario.Parse(BuiltInScenarios.Text(name), name).Description;

    private void PrintSchema(ParseResult parsed)
    {
        if ((parsed.GetValue(_name) ?? parsed.GetValue(_out)) is not null)
        {
            throw new CommandException("--schema prints to standard output, and takes neither a NAME nor --out");
        }

        using var schema = new StreamReader(typeof(ScenariosCommand).Assembly.GetManifestResourceStream("scenario.schema.json")!);
        parsed.InvocationConfiguration.Output.Write(schema.ReadToEnd());
    }

    private void List(ParseResult parsed)
    {
        if (parsed.GetValue(_out) is not null)
        {
            throw new CommandException("--out needs the NAME of a scenario to copy");
        }

        if (parsed.GetValue(_json))
        {
            JsonOutput.Print(json => json.Objects("scenarios", BuiltInScenarios.Names, name =>
            {
                json.WriteString("name", name);
                json.WriteString("description", DescriptionOf(name));
            }));
            return;
        }

        int width = BuiltInScenarios.Names.Max(name => name.Length);
        foreach (string name in BuiltInScenarios.Names)
        {
            parsed.InvocationConfiguration.Output.WriteLine($"{name.PadRight(width)}  {DescriptionOf(name)}");
        }
    }

    private void Copy(ParseResult parsed, string name)
    {
        string yaml = BuiltInScenarios.Text(name);
        string path = OutputFolder.Open(parsed.GetValue(_out) ?? ".").PathOf($"{name}.yaml");
        (string Path, string Text)[] files =
        [
            (path, yaml),
            .. BuiltInScenarios.TablesOf(name).Select(table => (Path.Join(Path.GetDirectoryName(path), table.Key), table.Value)),
        ];
        if (files.Select(file => file.Path).FirstOrDefault(Path.Exists) is { } taken)
        {
            throw new CommandException($"{taken} already exists; move it, or choose another folder with --out");
        }

        foreach ((string file, string text) in files)
        {
            new FileInfo(file).Directory!.Create();
            using var copy = new StreamWriter(new FileStream(file, FileMode.CreateNew));
            copy.Write(text);
        }

        if (parsed.GetValue(_json))
        {
            JsonOutput.Print(json => json.WriteString("file", path));
        }
        else
        {
            parsed.InvocationConfiguration.Output.WriteLine($"Copied to {UserText.Escape(path)}");
        }
    }
}
