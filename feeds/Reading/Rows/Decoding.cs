using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>What the readers of workbooks and Parquet files have in common.</summary>
internal static class Decoding
{
    // Excel and LibreOffice Calc have a grid of the same size.
    public const int GridColumns = 1 << 14;
    public const int GridRows = 1 << 20;

    /// <summary>
    /// Runs one step of a library's reader. These let through whatever their zip, XML and number parsers throw, so any
    /// exception stands for a damaged file.
    /// </summary>
    /// <param name="step">The library's call.</param>
    /// <param name="origin">The file's name.</param>
    /// <param name="format">What the message calls the file.</param>
    public static T Guarded<T>(Func<T> step, string origin, string format)
    {
        try
        {
            return step();
        }
        catch (Exception exception) when (exception is not OutOfMemoryException)
        {
            throw new ReadException(origin, 0, $"the {format} cannot be read: {exception.Message}");
        }
    }
}
