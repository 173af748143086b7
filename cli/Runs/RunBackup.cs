using System.CommandLine;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;

namespace EpiMpc.Cli.Runs;

/// <summary>Copies every run into one file, which gets its name only once it is synced and checked.</summary>
internal static class RunBackup
{
    public static async Task WriteAsync(
        ParseResult parsed, RunSource source, string file, bool wantsJson, CancellationToken cancellation)
    {
        if (string.IsNullOrWhiteSpace(file) || Path.Exists(file))
        {
            throw new CommandException($"{UserText.Quote(file)} is not the name of a new file; a backup overwrites nothing");
        }

        string draft = $"{file}.{Random.Shared.GetHexString(8, lowercase: true)}.part";
        try
        {
            // A place that cannot be written is found before the controller is put to work.
            File.Create(draft).Dispose();
            File.Delete(draft);
            if (source.Database(parsed) is { } database)
            {
                await Task.Run(() => StoreCopies.WriteBackup(database, draft, cancellation), cancellation);
            }
            else if (source.Folder(parsed) is { } folder)
            {
                await Task.Run(() => StoreCopies.WriteBackup(folder, draft, cancellation), cancellation);
            }
            else
            {
                await source.UseAsync(parsed, runs => Task.Run(() => Download(runs, draft), cancellation), cancellation);
            }

            (long count, long steps) = StoreCopies.VerifyBackup(draft);
            File.Move(draft, file);
            Print(parsed, file, count, steps, wantsJson);
        }
        catch (StoreException failure) when (failure.Fault == StoreFault.Absent)
        {
            throw new CommandException(failure.Message);
        }
        catch (StoreException failure)
        {
            throw new ControllerException($"{file} was not written: {failure.Message}");
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new CommandException($"cannot write {file}: {exception.Message}");
        }
        finally
        {
            if (File.Exists(draft))
            {
                File.Delete(draft);
            }
        }
    }

    private static void Download(StoredRuns runs, string path)
    {
        using FileStream output = File.Create(path);
        runs.BackUp(output);
        output.Flush(flushToDisk: true);
    }

    private static void Print(ParseResult parsed, string file, long runs, long steps, bool wantsJson)
    {
        if (!wantsJson)
        {
            parsed.InvocationConfiguration.Output.WriteLine(UserText.Escape($"Wrote {file}. Runs: {runs}. Steps: {steps}."));
            return;
        }

        JsonOutput.Print(json =>
        {
            json.WriteString("file", file);
            json.WriteNumber("runs", runs);
            json.WriteNumber("steps", steps);
        });
    }
}
