namespace EpiMpc.Estimation;

/// <summary>An estimator refused its evidence. The posterior that it started from still holds.</summary>
internal sealed class EvidenceException(string field, string cause, bool isOutOfOrder = false) : Exception($"{field}: {cause}")
{
    /// <summary>The field at fault, as the protocol spells it.</summary>
    public string Field { get; } = field;

    public string Cause { get; } = cause;

    /// <summary>The evidence is well formed, but earlier than what came before it.</summary>
    public bool IsOutOfOrder { get; } = isOutOfOrder;
}
