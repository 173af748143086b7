using System.Text;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Sharding;

/// <summary>The finished items of some work, or of one shard of it, in a file from which a killed process can go on.</summary>
internal sealed class Journal<T> : IDisposable
{
    private readonly JournalHeader _header;
    private readonly IDisposable _claim;
    private readonly FileStream _file;
    private readonly SortedDictionary<int, JournalEntry<T>> _finished = [];

    /// <summary>Opens the file in a folder, or starts it, and reads the items so far.</summary>
    /// <param name="folder">It exists.</param>
    /// <param name="work">What is to be done.</param>
    /// <param name="shard">The part to do; null for all.</param>
    /// <param name="note">Hears of damaged lines, and of other work's checkpoints.</param>
    /// <exception cref="JournalException">The file is in use, or is some other file.</exception>
    public Journal(string folder, IndexedWork work, Shard? shard, Action<string> note)
    {
        _header = new JournalHeader(work, shard);
        Path = System.IO.Path.Combine(folder, JournalFormat.FileName(work, shard));
        _claim = FileClaim.Take(Path, shard?.ToString() ?? $"this {work.Name}");
        try
        {
            _file = new FileStream(Path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.Read, bufferSize: 0);
            NoteOtherCheckpoints(folder, note);
            Read(note);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public string Path { get; }

    /// <summary>How many items are finished.</summary>
    public int Count => _finished.Count;

    /// <summary>How many items there are to do in all.</summary>
    public int Size => Part.Size(_header.Work.Count);

    /// <summary>In the order of their indices.</summary>
    public IEnumerable<JournalEntry<T>> Entries => _finished.Values;

    private Shard Part => _header.Shard ?? new Shard(1, 1);

    private string Kind => _header.Shard is null ? "checkpoint" : "shard";

    /// <summary>Does the items that are left, and writes each down as it finishes.</summary>
    /// <param name="compute">Gives the results of these indices, in any order.</param>
    /// <param name="onProgress">Hears how many are finished.</param>
    public void Complete(Func<int[], IEnumerable<(int Index, T Result)>> compute, Action<int> onProgress)
    {
        string digest = _header.Work.Digest();
        int[] left = [.. Part.Indices(_header.Work.Count).Where(index => !_finished.ContainsKey(index))];
        foreach ((int index, T result) in compute(left))
        {
            // The line break comes first, so that a line torn by a crash never runs into the next.
            var entry = new JournalEntry<T>(index, JournalFormat.ThisHost, result);
            _file.Write(Encoding.UTF8.GetBytes($"\n{JournalFormat.EntryLine(entry, digest)}"));
            _finished[index] = entry;
            onProgress(Count);
        }

        // A network file system may report a failed write only now, and a shard is all that its process leaves.
        _file.Flush(flushToDisk: _header.Shard is not null);
    }

    /// <summary>For when the results are safely written, or there is nothing to keep.</summary>
    public void Delete()
    {
        _file.Dispose();
        File.Delete(Path);
    }

    public void Dispose()
    {
        _file?.Dispose();
        _claim.Dispose();
    }

    private void NoteOtherCheckpoints(string folder, Action<string> note)
    {
        string[] others = [.. Directory.GetFiles(folder, JournalFormat.CheckpointPattern).Where(file => file != Path).Order()];
        if (others.Length > 0 && _header.Shard is null)
        {
            note($"Left alone, since the scenario, options or program differ: the unfinished {string.Join(", ", others)}.");
        }
    }

    private void Read(Action<string> note)
    {
        using var reader = new StreamReader(_file, Encoding.UTF8, detectEncodingFromByteOrderMarks: false, leaveOpen: true);
        string header = JournalFormat.HeaderLine(_header);
        string first = reader.ReadLine() ?? "";
        if (first != header)
        {
            // A new file is empty, and a crash may have left part of the header and nothing else.
            if (!header.StartsWith(first, StringComparison.Ordinal) || reader.Peek() >= 0)
            {
                throw new JournalException(
                    $"{UserText.Escape(Path)}:1: this is not the {Kind} of this {_header.Work.Name}; move it away or choose "
                    + "another --out");
            }

            _file.SetLength(0);
            _file.Write(Encoding.UTF8.GetBytes(header));
            return;
        }

        int damaged = 0;
        foreach (JournalEntry<T>? entry in JournalFormat.ReadEntries<T>(reader, _header.Work))
        {
            if (entry is null)
            {
                damaged++;
            }
            else if (entry.Index % Part.Count == Part.Number - 1)
            {
                _finished[entry.Index] = entry;
            }
        }

        if (damaged > 0)
        {
            note($"The {Kind} has {Wording.Count(damaged, "damaged line")}; no {_header.Work.Item} is taken from such a line.");
        }
    }
}
