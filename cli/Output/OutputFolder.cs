using System.CommandLine;
using System.Text;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Pages;

namespace EpiMpc.Cli.Output;

/// <summary>A folder that has been found writable, so that a long computation is not wasted on one that is not.</summary>
internal sealed class OutputFolder
{
    private const string ReportFile = "report.html";
    private const int LongestName = 64;
    private static readonly UTF8Encoding Utf8 = new(encoderShouldEmitUTF8Identifier: false);
    private readonly string _path;

    private OutputFolder(string path) => _path = path;

    public string ReportPath => PathOf(ReportFile);

    public static Option<string?> Option(string description = "Write CSV files and report.html to this folder.") =>
        ValueOption.Name("--out", "DIR", description, "a folder");

    /// <summary>
    /// A folder under <c>epimpc-out</c>. The name is the user's text, so only its letters and digits count.
    /// </summary>
    public static string DefaultFor(string title)
    {
        string name = string.Concat(
            title.Take(LongestName).Select(letter => char.IsLetterOrDigit(letter) || letter == '_' ? letter : '-'));
        return Path.Combine("epimpc-out", name.Trim('-') is { Length: > 0 } safe ? safe : "scenario");
    }

    /// <summary>Creates the folder if need be.</summary>
    public static OutputFolder Open(string path)
    {
        try
        {
            var folder = new OutputFolder(Directory.CreateDirectory(path).FullName);
            File.Create(folder.TemporaryPath(), 1, FileOptions.DeleteOnClose).Dispose();
            return folder;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause = File.Exists(path) ? "it is a file" : error.Message.TrimEnd('.');
            throw new CommandException($"cannot write to the folder {UserText.Quote(path)}: {cause}; choose another with --out");
        }
    }

    public string PathOf(string file) => Path.Combine(_path, file);

    public void Write(Report report, Provenance provenance)
    {
        Replace(
        [
            .. report.CsvFiles.Select(file => (file.Key, AsText(file.Value.WriteCsv))),
            .. report.Texts.Select(file => (file.Key, AsText(writer => writer.Write(file.Value)))),
            (ReportFile, AsText(writer => new ReportPage(writer).Write(report, provenance))),
        ]);
        foreach (string file in report.Absent)
        {
            File.Delete(PathOf(file));
        }
    }

    public void Write(string file, Action<Stream> write) => Replace([(file, write)]);

    private static Action<Stream> AsText(Action<TextWriter> write) => stream =>
    {
        using var writer = new StreamWriter(stream, Utf8);
        write(writer);
    };

    /// <summary>All are written before any is put in place, so a full disk leaves the earlier set, never a mixture.</summary>
    private void Replace((string Name, Action<Stream> Write)[] files)
    {
        string[] temporaries = Array.ConvertAll(files, _ => TemporaryPath());
        try
        {
            for (int i = 0; i < files.Length; i++)
            {
                using FileStream stream = File.Create(temporaries[i]);
                files[i].Write(stream);
            }

            for (int i = 0; i < files.Length; i++)
            {
                File.Move(temporaries[i], PathOf(files[i].Name), overwrite: true);
            }
        }
        finally
        {
            Array.ForEach(temporaries, File.Delete);
        }
    }

    private string TemporaryPath() => PathOf($".{Path.GetRandomFileName()}");
}
