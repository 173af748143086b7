using System.Security.Cryptography.X509Certificates;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Live;

/// <summary>What the live page needs of the tool, since a controller itself has neither charts nor a plant.</summary>
internal interface ILiveTools
{
    /// <summary>The style sheet of the reports.</summary>
    string Style { get; }

    /// <summary>The run as a fragment of HTML, at a cost that does not grow with its length.</summary>
    string Draw(RunReading run);

    /// <summary>Writes a file of the whole run; false if there is none of that name.</summary>
    bool Export(RunReading run, string file, Stream output);

    /// <summary>Runs a simulated plant to its end, as a gRPC client.</summary>
    Task RunPlantAsync(PlantOrder order, Action onStep, CancellationToken cancellation);
}

/// <summary>Reads the steps from <paramref name="first"/> to just before <paramref name="end"/>, a page at a time.</summary>
internal delegate IEnumerable<Wire.StoredStep> StepReader(uint first, uint end, bool omitPlans);

/// <summary>A stored run as it stood when a request came.</summary>
internal sealed record RunReading(Wire.GetRunResponse Header, StepReader Steps);

/// <summary>A plant to start, and how it reaches this controller. It is no record, which would print the token.</summary>
internal sealed class PlantOrder
{
    public required string RunId { get; init; }

    public required Scenario Scenario { get; init; }

    /// <summary>Seconds of wall clock for each unit of model time.</summary>
    public required double Pace { get; init; }

    public required bool SendsReports { get; init; }

    public required Uri Controller { get; init; }

    public required string? Token { get; init; }

    /// <summary>The controller's own, if it serves with TLS.</summary>
    public required X509Certificate2? Certificate { get; init; }
}
