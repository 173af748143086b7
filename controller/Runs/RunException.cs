namespace EpiMpc.Controller.Runs;

/// <summary>Why a request or a sample is turned down.</summary>
internal enum Refusal
{
    /// <summary>It is wrong in itself.</summary>
    Invalid,

    NoSuchRun,

    /// <summary>Another call is driving the run.</summary>
    Driven,

    /// <summary>It is not the sample that the run needs next, or the run has finished.</summary>
    OutOfOrder,

    /// <summary>The run, or the step, is stored with other content.</summary>
    Conflict,
}

/// <summary>A request about a run was turned down, and changed nothing.</summary>
internal class RunException(Refusal refusal, string message) : Exception(message)
{
    public Refusal Refusal { get; } = refusal;

    public static RunException Invalid(string message) => new(Refusal.Invalid, message);

    public static RunException NoSuchRun(string id) => new(Refusal.NoSuchRun, $"there is no run {UserText.Quote(id)}");

    public static RunException Driven(string id) => new(Refusal.Driven, $"another call is driving the run {UserText.Quote(id)}");

    public static RunException IdTaken(string id, string difference) => new(
        Refusal.Conflict,
        $"the run {UserText.Quote(id)} exists, and was opened with another scenario, parameters or policy: {difference}");
}
