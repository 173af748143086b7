using System.Net;
using Serilog.Events;

namespace EpiMpc.Controller;

/// <summary>How a controller is run. As they stand, the options give a silent one on a free loopback port.</summary>
internal sealed record ControllerOptions
{
    public const double DefaultDeviationThreshold = 0.1;

    public IPAddress Address { get; init; } = IPAddress.Loopback;

    /// <summary>0 takes a free port.</summary>
    public int Port { get; init; }

    /// <summary>Where every event is appended as a line of JSON; null for nowhere.</summary>
    public string? LogFile { get; init; }

    /// <summary>The least level that is shown on standard error; null shows nothing.</summary>
    public LogEventLevel? ConsoleLevel { get; init; }

    /// <summary>A step whose largest relative deviation is above this is logged as a warning.</summary>
    public double DeviationThreshold { get; init; } = DefaultDeviationThreshold;
}
