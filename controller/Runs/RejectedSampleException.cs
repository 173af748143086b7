using EpiMpc.Control;

namespace EpiMpc.Controller.Runs;

/// <summary>A sample was turned down. Its run is unharmed, and a corrected sample may follow.</summary>
internal sealed class RejectedSampleException(Refusal refusal, SampleException cause, uint nextStep)
    : RunException(refusal, UserText.Escape(cause.Message))
{
    public RejectedSampleException(SampleException cause, uint nextStep)
        : this(cause.IsOutOfOrder ? Refusal.OutOfOrder : Refusal.Invalid, cause, nextStep)
    {
    }

    /// <summary>The field at fault, as the protocol spells it.</summary>
    public string Field { get; } = cause.Field;

    /// <summary>The number that the next sample must have.</summary>
    public uint NextStep { get; } = nextStep;
}
