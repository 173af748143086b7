using System.CommandLine;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;

namespace EpiMpc.Cli.Runs;

/// <summary>Copies runs between a data directory and a database.</summary>
internal static class RunCopy
{
    private const string ToDatabase = "database";
    private const string ToData = "data";

    public static Command Create(RunSource source, Option<bool> json)
    {
        var ids = new Argument<string[]>("ID") { Description = "The runs to copy. [default: all]" };
        Option<string?> to = ValueOption.Create<string?>(
            "--to", "STORE", $"Which of the two gets the runs: {ToDatabase} or {ToData}.", $"{ToDatabase} or {ToData}",
            (string text, out string? store) => (store = text) is ToDatabase or ToData, null);
        var command = new Command("copy", "Copy runs from --data to --database, or back. The originals stay.") { ids, to };
        command.SetAction(async (parsed, cancellation) =>
        {
            (string folder, ConnectionString database) = source.Both(parsed);
            string target = parsed.GetValue(to)
                ?? throw new CommandException($"say which way to copy: --to {ToDatabase} or --to {ToData}");
            string[] chosen = parsed.GetValue(ids) ?? [];
            CopyCount count = await Task.Run(() => Copy(folder, database, target, chosen, cancellation), cancellation);
            Print(parsed, count, parsed.GetValue(json));
        });
        return command;
    }

    private static CopyCount Copy(
        string folder, ConnectionString database, string target, string[] ids, CancellationToken cancellation)
    {
        try
        {
            return target == ToDatabase
                ? StoreCopies.ToDatabase(folder, database, ids, cancellation)
                : StoreCopies.ToDirectory(database, folder, ids, cancellation);
        }
        catch (StoreException failure)
        {
            int code = failure.Fault is StoreFault.Absent or StoreFault.InUse ? ExitCode.BadInput : ExitCode.Failure;
            throw new ControllerException($"the copy failed: {failure.Message}", code);
        }
    }

    private static void Print(ParseResult parsed, CopyCount count, bool wantsJson)
    {
        if (!wantsJson)
        {
            parsed.InvocationConfiguration.Output.WriteLine(
                $"Runs copied: {count.Runs}. Steps: {count.Steps}. Runs already there: {count.Present}.");
            return;
        }

        JsonOutput.Print(json =>
        {
            json.WriteNumber("runs", count.Runs);
            json.WriteNumber("steps", count.Steps);
            json.WriteNumber("already_present", count.Present);
        });
    }
}
