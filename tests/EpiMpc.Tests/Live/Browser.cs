using System.Collections.Concurrent;
using Microsoft.Playwright;

namespace EpiMpc.Tests.Live;

/// <summary>A page in the system's own headless Chromium. No browser is downloaded.</summary>
internal sealed class Browser(IPlaywright driver, IBrowser chromium, IPage page) : IAsyncDisposable
{
    private const int PatienceMilliseconds = 120_000;
    private static readonly string[] Names = ["chromium", "google-chrome"];

    public IPage Page => page;

    public ConcurrentQueue<string> Requests { get; } = [];

    /// <summary>Uncaught errors, dialogs and breaches of the page's security policy.</summary>
    public ConcurrentQueue<string> Faults { get; } = [];

    /// <summary>Skips the test where there is no browser, unless one is required.</summary>
    public static async Task<Browser> OpenAsync()
    {
        const string Missing = "neither chromium nor google-chrome is on the PATH";
        string[] folders = (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator);
        string? program = Names.SelectMany(name => folders.Select(at => Path.Combine(at, name))).FirstOrDefault(File.Exists);
        Assert.False(program is null && Environment.GetEnvironmentVariable("EPIMPC_REQUIRE_BROWSER") == "1", Missing);
        Skip.If(program is null, Missing);

        IPlaywright driver = await Playwright.CreateAsync();
        IBrowser chromium = await driver.Chromium.LaunchAsync(new()
        {
            ExecutablePath = program,
            Args = ["--disable-gpu", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        });
        IPage page = await chromium.NewPageAsync();
        page.SetDefaultTimeout(PatienceMilliseconds);
        Assertions.SetDefaultExpectTimeout(PatienceMilliseconds);
        var browser = new Browser(driver, chromium, page);
        page.Request += (_, request) => browser.Requests.Enqueue(request.Url);
        page.PageError += (_, error) => browser.Faults.Enqueue(error);
        page.Dialog += (_, dialog) => browser.Faults.Enqueue(dialog.Message);
        page.Console += (_, message) =>
        {
            if (message.Text.Contains("Content Security Policy", StringComparison.Ordinal))
            {
                browser.Faults.Enqueue(message.Text);
            }
        };
        return browser;
    }

    public Task SeeAsync(string selector, string text) => Assertions.Expect(page.Locator(selector)).ToContainTextAsync(text);

    /// <summary>Clicks the first button with this text, and returns the path of what that downloads.</summary>
    public async Task<string> DownloadAsync(string button) =>
        await (await page.RunAndWaitForDownloadAsync(() => page.GetByText(button).First.ClickAsync())).PathAsync();

    public async ValueTask DisposeAsync()
    {
        await chromium.DisposeAsync();
        driver.Dispose();
    }
}
