using System.IO.Compression;
using System.Net;
using System.Text;
using System.Text.Json;
using System.Xml.Linq;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Client;
using EpiMpc.Tests.Service;
using Microsoft.Playwright;

namespace EpiMpc.Tests.Live;

public sealed class LivePageTests
{
    private const string Secret = "open-sesame";
    private const string Name = "<img src=x onerror=alert(1)>";
    private const string Label = "</svg><b>x</b>";
    private const string Description = "</p><script>alert(2)</script> &amp; <b>more</b>";

    private static readonly string Marked = Regulator.Yaml.Replace("regulator", $"'{Name}'", StringComparison.Ordinal)
        + $"description: '{Description}'\nlabels:\n  x: {{label: '{Label}', unit: '<b>'}}\n  u: '{Label}'\n";

    // One visit, because starting the browser and the controller takes longer than all the rest.
    [SkippableFact]
    public async Task A_user_signs_in_watches_downloads_outlasts_a_restart_and_starts_a_run()
    {
        Trials.SkipUnlessThorough();
        await using Browser browser = await Browser.OpenAsync();
        IPage page = browser.Page;
        using var tool = new Tool();
        tool.Write("token", Secret);
        using var controller = new ControllerProcess(tool, "--token-file token");
        await controller.StartAsync();
        await PostAsync(controller, "/v1/runs?run_id=marked", Marked, "application/yaml");

        await page.GotoAsync(controller.Address.ToString());
        await SignInAsync(page, "wrong");
        await browser.SeeAsync("#problem", "did not accept that token");
        Assert.Equal(0, await page.Locator("#runs li").CountAsync());
        await SignInAsync(page, Secret);
        await browser.SeeAsync("#runs", Name);

        await page.ClickAsync("#runs a");
        await browser.SeeAsync("#run h1", "has had no sample yet");
        await SampleAsync(controller, 0, 0, 1);
        await SampleAsync(controller, 1, 0.5, 0.75);
        await browser.SeeAsync("#run h1", "week 0.5, after 2 samples");
        await browser.SeeAsync("#run table", "0.75");
        await browser.SeeAsync("#run table", "optimal");
        foreach (string text in (string[])[Name, Description, $"{Label} (x)", "nominal", "latest plan", "advised", "Deviations"])
        {
            await browser.SeeAsync("#run", text);
        }

        Assert.Equal(0, await page.Locator("body img, body script, body b").CountAsync());
        await CheckDownloadsAsync(browser);

        controller.Kill();
        await browser.SeeAsync("#connection", "Disconnected");
        await controller.StartAsync();
        await SampleAsync(controller, 2, 1, 0.5);
        await browser.SeeAsync("#run h1", "week 1, after 3 samples");
        await browser.SeeAsync("#connection", "Connected");

        await page.SelectOptionAsync("#scenario", "simr");
        await page.SelectOptionAsync("#seconds", "600");
        await page.ClickAsync("#go");
        await browser.SeeAsync("#run h1", "Run simr-");
        await browser.SeeAsync("#state", "Running");
        await Assertions.Expect(page.Locator("#runs li")).ToHaveCountAsync(2);

        Assert.Empty(browser.Faults);
        Assert.All(browser.Requests, url => Assert.Matches($"^(blob:)?{controller.Address}", url));
        Assert.All(browser.Requests, url => Assert.DoesNotContain(Secret, url, StringComparison.Ordinal));
    }

    private static async Task CheckDownloadsAsync(Browser browser)
    {
        string[] steps = await File.ReadAllLinesAsync(await browser.DownloadAsync("Steps as CSV"));
        int state = Array.IndexOf(steps[0].Split(','), "state.x");
        Assert.Equal(["1", "0.75"], steps.Skip(1).Select(row => row.Split(',')[state]));

        string report = await File.ReadAllTextAsync(await browser.DownloadAsync("Download report"));
        Assert.Contains(WebUtility.HtmlEncode(Description), report, StringComparison.Ordinal);
        Assert.Contains("epimpc runs export marked", report, StringComparison.Ordinal);

        using ZipArchive archive = await ZipFile.OpenReadAsync(await browser.DownloadAsync("All CSV files"));
        Assert.Contains(archive.Entries, entry => entry is { Name: "advice.csv", Length: > 0 });
        Assert.Equal("svg", XElement.Load(await browser.DownloadAsync("Save as SVG")).Name.LocalName);
    }

    private static async Task SignInAsync(IPage page, string token)
    {
        await page.FillAsync("#token", token);
        await page.ClickAsync("#login button");
    }

    private static Task SampleAsync(ControllerProcess controller, int step, double time, double x) => PostAsync(
        controller, "/v1/runs/marked/steps", JsonSerializer.Serialize(new { step, time, values = new { x } }));

    private static async Task PostAsync(ControllerProcess controller, string path, string body, string type = "application/json")
    {
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = controller.Address };
        http.DefaultRequestHeaders.Authorization = new("Bearer", Secret);
        using var content = new StringContent(body, Encoding.UTF8, type);
        using HttpResponseMessage response = await http.PostAsync(path, content);
        Assert.True(response.IsSuccessStatusCode, await response.Content.ReadAsStringAsync());
    }
}
