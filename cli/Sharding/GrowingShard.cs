using EpiMpc.Studies.Sharding;

namespace EpiMpc.Cli.Sharding;

/// <summary>Follows a shard's file while a job adds to it. The count is for progress only, since no line is checked.</summary>
internal sealed class GrowingShard(Shard shard, string path, string log)
{
    private const int BufferSize = 1 << 16;
    private long _position;

    public Shard Shard => shard;

    public string Path => path;

    public string Log => log;

    /// <summary>How often it has been submitted.</summary>
    public int Tries { get; set; }

    /// <summary>How many of its items are finished.</summary>
    public int Done { get; private set; }

    /// <summary>Goes on from a count that was checked.</summary>
    public void Restart(int done)
    {
        Done = done;
        _position = File.Exists(path) ? new FileInfo(path).Length : 0;
    }

    /// <summary>Counts the lines that have been added. Each starts with a line break.</summary>
    public void Follow()
    {
        try
        {
            using FileStream file = JournalFormat.OpenToRead(path);
            file.Position = _position;
            byte[] buffer = new byte[BufferSize];
            while (file.Read(buffer) is > 0 and var length)
            {
                Done += buffer.AsSpan(0, length).Count((byte)'\n');
                _position += length;
            }
        }
        catch (IOException)
        {
            // The job has not made its file yet. Any lasting fault shows when the shard is read in earnest.
        }
    }
}
