namespace EpiMpc.Control;

/// <summary>A sample was refused. The run is unharmed, and a corrected sample may follow.</summary>
public sealed class SampleException : Exception
{
    internal SampleException(string field, string cause, bool isOutOfOrder = false)
        : base($"{field}: {cause}")
    {
        Field = field;
        IsOutOfOrder = isOutOfOrder;
    }

    /// <summary>The field at fault as the protocol spells it, such as <c>time</c> or <c>values[NAME]</c>.</summary>
    public string Field { get; }

    /// <summary>The sample is well formed but does not come after the previous one, or the run has finished.</summary>
    internal bool IsOutOfOrder { get; }
}
