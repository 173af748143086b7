using System.Net;
using EpiMpc.Controller.Access;
using EpiMpc.Controller.Http;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using Serilog.Events;

namespace EpiMpc.Controller;

/// <summary>How a controller is run. As they stand, the options give a silent one on a free loopback port.</summary>
internal sealed record ControllerOptions
{
    public const double DefaultDeviationThreshold = 0.1;
    public const int DefaultIdleSeconds = 600;
    public const int DefaultMaxConnections = 1024;

    public IPAddress Address { get; init; } = IPAddress.Loopback;

    /// <summary>0 takes a free port.</summary>
    public int Port { get; init; }

    public IPEndPoint EndPoint => new(Address, Port);

    /// <summary>Where runs are stored; null for a temporary directory that is removed when the controller stops.</summary>
    public string? DataDirectory { get; init; }

    /// <summary>A PostgreSQL database that stores the runs instead, and that other controllers may share.</summary>
    public ConnectionString? Database { get; init; }

    /// <summary>
    /// For listing, reading and deleting runs only. The store must exist, since a mistyped path would pass for one without
    /// runs, and it keeps its format, so that the release which wrote it can still open it.
    /// </summary>
    public bool IsCatalogOnly { get; init; }

    /// <summary>A run that has had no step for this long leaves memory, and so does a compiled model that no run uses.</summary>
    public TimeSpan IdleTime { get; init; } = TimeSpan.FromSeconds(DefaultIdleSeconds);

    /// <summary>Dates what is stored, and measures idleness.</summary>
    public TimeProvider Clock { get; init; } = TimeProvider.System;

    public bool IsLoopback => IPAddress.IsLoopback(Address);

    /// <summary>What every request but a health check must show; null admits anyone, and is refused beyond loopback.</summary>
    public AccessToken? Token { get; init; }

    /// <summary>A second token, for the requests that change nothing.</summary>
    public AccessToken? ReadToken { get; init; }

    /// <summary>Where browsers reach the controller through a proxy; null if they come directly.</summary>
    public Uri? Origin { get; init; }

    /// <summary>Null serves without encryption.</summary>
    public TlsFiles? Tls { get; init; }

    /// <summary>Adds the live page, JSON, metrics, health and reflection. A private controller starts faster without.</summary>
    public bool HasAllRoutes { get; init; }

    public int MaxConnections { get; init; } = DefaultMaxConnections;

    /// <summary>The size of the largest gRPC request.</summary>
    public int MaxMessageBytes { get; init; } = Listener.MessageBytes;

    public int MaxSolves { get; init; } = SolveScheduler.DefaultPlaces;

    public int MaxQueue { get; init; } = SolveScheduler.DefaultQueueLength;

    /// <summary>The mebibytes that the solves under way may take together.</summary>
    public int MaxMemory { get; init; } = MemoryBudget.HeapMebibytes;

    /// <summary>The mebibytes that one solve may take.</summary>
    public int MaxSolveMemory { get; init; } = int.MaxValue;

    /// <summary>How long a connection may be silent before it is pinged, and how long the answer may take.</summary>
    public TimeSpan PingInterval { get; init; } = TimeSpan.FromSeconds(20);

    /// <summary>Where every event is appended as a line of JSON; null for nowhere.</summary>
    public string? LogFile { get; init; }

    /// <summary>The least level that is shown on standard error; null shows nothing.</summary>
    public LogEventLevel? ConsoleLevel { get; init; }

    /// <summary>A step whose largest relative deviation is above this is logged as a warning.</summary>
    public double DeviationThreshold { get; init; } = DefaultDeviationThreshold;

    /// <summary>Where this machine reaches the controller, once it has a port.</summary>
    public Uri LocalAddress(int port)
    {
        IPAddress host = Address switch
        {
            _ when Address.Equals(IPAddress.Any) => IPAddress.Loopback,
            _ when Address.Equals(IPAddress.IPv6Any) => IPAddress.IPv6Loopback,
            _ => Address,
        };
        return new($"{(Tls is null ? "http" : "https")}://{new IPEndPoint(host, port)}");
    }
}
