using System.Text;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Scenarios;

public sealed class ScenarioFileTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("epimpc-scenario-");

    public void Dispose() => _folder.Delete(recursive: true);

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16LE")]
    [InlineData("utf-16BE")]
    [InlineData("utf-32LE")]
    [InlineData("utf-32BE")]
    public void Reads_the_same_in_every_Unicode_encoding_with_or_without_a_mark(string name)
    {
        var encoding = Encoding.GetEncoding(name);
        byte[] bytes = encoding.GetBytes(SampleScenario.With("name: town", "name: Évora \U0001F9A0"));
        foreach (byte[] mark in new[] { encoding.GetPreamble(), [] })
        {
            Scenario scenario = Scenario.Load(Save([.. mark, .. bytes]));
            Assert.Equal("Évora \U0001F9A0", scenario.Name);
            Assert.Equal(SampleScenario.Meaning(SampleScenario.Parse()), SampleScenario.Meaning(scenario));
        }
    }

    [Theory]
    [InlineData("\n", "\r\n")]
    [InlineData("\n", "\r")]
    [InlineData("\n", " \t\n")]
    [InlineData(" ", "\u00A0")]
    [InlineData(" ", "\u202F")]
    [InlineData("beta", "be\u200Bta")]
    [InlineData("-inf", "−inf")]
    [InlineData("- 10", "− 10")]
    [InlineData("<=", "≤")]
    [InlineData(">=", "≥")]
    [InlineData("*", "×")]
    public void Reads_the_same_after_an_editor_or_a_paste(string plain, string pasted)
    {
        string path = Save(Encoding.UTF8.GetBytes(SampleScenario.Text.Replace(plain, pasted, StringComparison.Ordinal)));
        Assert.Equal(SampleScenario.Meaning(SampleScenario.Parse()), SampleScenario.Meaning(Scenario.Load(path)));
    }

    [Fact]
    public void A_legacy_code_page_is_named_with_its_line() =>
        AssertRefused(Save(Encoding.Latin1.GetBytes("name: town\n# Évora\n")), ":2: the byte 0xC9 is not UTF-8");

    [Theory]
    [InlineData("", "empty")]
    [InlineData("504B03041400000008", "binary")]
    [InlineData("FFFE6100FF", "binary")]
    [InlineData("0000000000000000", "binary")]
    public void A_file_that_is_not_text_is_refused(string hex, string cause) =>
        AssertRefused(Save(Convert.FromHexString(hex)), cause);

    [Fact]
    public void A_wrong_path_is_explained()
    {
        AssertRefused("smir", "smir: no such file or built-in scenario; did you mean the built-in 'simr'?");
        AssertRefused("nowhere/seir-stockpile.yaml", "'seir-stockpile'");
        AssertRefused(Save([])[..^".yaml".Length], "town.yaml'?");
        AssertRefused(_folder.FullName, "directory");
        AssertRefused(" ", "empty");
        AssertRefused("simr\0", "simr<U+0000>: no such file");
    }

    [SkippableFact]
    public void An_endless_file_is_refused()
    {
        Skip.IfNot(File.Exists("/dev/zero"), "There is no /dev/zero here.");
        Assert.True(Assert.Throws<ScenarioException>(() => Scenario.Load("/dev/zero")).IsOverLimit);
    }

    [Fact]
    public void A_file_may_be_as_large_as_the_limit_and_no_larger()
    {
        string full = (SampleScenario.Text + "#").PadRight(Limits.FileBytes, 'x');

        Assert.Equal("town", Scenario.Load(Save(Encoding.UTF8.GetBytes(full))).Name);
        Assert.True(Assert.Throws<ScenarioException>(() => Scenario.Load(Save(Encoding.UTF8.GetBytes(full + "x")))).IsOverLimit);
        Assert.True(SampleScenario.Refused(full[..^1] + "é").IsOverLimit);
    }

    private static void AssertRefused(string path, string cause) =>
        Assert.Contains(cause, Assert.Throws<ScenarioException>(() => Scenario.Load(path)).Message, StringComparison.Ordinal);

    private string Save(byte[] bytes)
    {
        string path = Path.Combine(_folder.FullName, "town.yaml");
        File.WriteAllBytes(path, bytes);
        return path;
    }
}
