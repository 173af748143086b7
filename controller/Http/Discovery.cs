using EpiMpc.Protocol.V1;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace EpiMpc.Controller.Http;

/// <summary>What tells a client whether the controller is up and what it offers: health and reflection.</summary>
internal static class Discovery
{
    private const string HealthRoute = "/healthz";

    public static bool IsHealth(PathString path) =>
        path.Value is HealthRoute or "/grpc.health.v1.Health/Check" or "/grpc.health.v1.Health/Watch";

    public static bool IsReflection(PathString path) =>
        path.Value?.StartsWith("/grpc.reflection.", StringComparison.Ordinal) == true;

    public static void Add(IServiceCollection services)
    {
        services.AddGrpcReflection();
        services.AddGrpcHealthChecks(health => health.Services.Map(ControllerService.Descriptor.FullName, _ => true))
            .AddCheck<Serving>("serving");
    }

    public static void Map(WebApplication application)
    {
        application.MapGrpcReflectionService();
        application.MapGrpcHealthChecksService();
        application.MapHealthChecks(HealthRoute);
    }

    private sealed class Serving(Shutdown shutdown) : IHealthCheck
    {
        public Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken) =>
            Task.FromResult(shutdown.Begun.IsCancellationRequested ? HealthCheckResult.Unhealthy() : HealthCheckResult.Healthy());
    }
}
