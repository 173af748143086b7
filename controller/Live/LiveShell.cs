using EpiMpc.Reports.Pages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace EpiMpc.Controller.Live;

/// <summary>The live page's fixed files. They hold no data, so they need no token and can ask for one.</summary>
internal static class LiveShell
{
    // The charts set their colours in style attributes.
    private const string Policy = "default-src 'none'; script-src 'self'; style-src 'self'; style-src-attr 'unsafe-inline'; "
        + "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

    private const string Page = "/";
    private const string Script = "/live/live.js";
    private const string Style = "/live/live.css";

    public static bool Serves(HttpRequest request) =>
        HttpMethods.IsGet(request.Method) && request.Path.Value is Page or Script or Style;

    public static void Map(IEndpointRouteBuilder routes)
    {
        Map(Page, "text/html", () => Resource("live.html"));
        Map(Script, "text/javascript", () => Resource("live.js"));
        Map(Style, "text/css", () => ReportPage.Resource("report.css") + Resource("live.css"));

        void Map(string path, string type, Func<string> text) => routes.MapGet(path, context =>
        {
            context.Response.ContentType = $"{type}; charset=utf-8";
            context.Response.Headers.ContentSecurityPolicy = Policy;
            return context.Response.WriteAsync(text());
        });
    }

    private static string Resource(string name)
    {
        using var reader = new StreamReader(typeof(LiveShell).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }
}
