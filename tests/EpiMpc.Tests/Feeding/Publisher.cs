using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace EpiMpc.Tests.Feeding;

/// <summary>A loopback server whose file changes only once it has twice answered "not modified".</summary>
internal sealed class Publisher(WebApplication server) : IAsyncDisposable
{
    public string Address => $"{server.Urls.Single()}/cases.csv";

    public static async Task<Publisher> StartAsync(string first, string afterTwoRefusals)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0");
        WebApplication server = builder.Build();
        int refusals = 0;
        server.Run(context =>
        {
            (string tag, string text) = refusals < 2 ? ("\"1\"", first) : ("\"2\"", afterTwoRefusals);
            context.Response.Headers.ETag = tag;
            if (context.Request.Headers.IfNoneMatch != tag)
            {
                return context.Response.WriteAsync(text);
            }

            (refusals, context.Response.StatusCode) = (refusals + 1, StatusCodes.Status304NotModified);
            return Task.CompletedTask;
        });
        await server.StartAsync();
        return new Publisher(server);
    }

    public ValueTask DisposeAsync() => server.DisposeAsync();
}
