namespace EpiMpc.Controller.Storage;

internal enum StoreFault
{
    /// <summary>The store cannot be used at present, as when its disk is full.</summary>
    Unavailable,

    /// <summary>What is stored is wrong, so trying again will not help.</summary>
    Damaged,

    /// <summary>Another controller has the store to itself, or another run has the id.</summary>
    InUse,

    /// <summary>There is no store and none was to be made, or it lacks a run that was named.</summary>
    Absent,
}

/// <summary>The store could not do what was asked, and each write is either whole or absent.</summary>
internal sealed class StoreException(string message, StoreFault fault = StoreFault.Unavailable) : Exception(message)
{
    public StoreFault Fault { get; } = fault;

    public static StoreException Damage(string cause) => new($"the store is damaged: {cause}", StoreFault.Damaged);
}
