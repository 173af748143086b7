using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Tests.Service;

namespace EpiMpc.Tests.Reading;

public sealed class PosteriorTests : IDisposable
{
    private readonly ScratchDirectory _folder = new();
    private readonly List<string> _warnings = [];

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("# model = m\n#   thin = 1\nlp__,c,a.1\n# Adaptation terminated\n# 0.5, 0.7\n-7,1.125,0.08\n-8,0.9,1e-1\n# \n")]
    [InlineData("\"\",\"c\",\"a[1]\",\".chain\"\n\"1\",1.125,0.08,1\n\"2\",0.9,0.1,1\n")]
    [InlineData("lp__,c,a1\n#DIV/0!,1.125,0.08\n-8,0.9,0.1\n")]
    [InlineData("c;a1\r\n1,125;0,08\r\nc;a1\r\n0,9;0,1\r\n")]
    public async Task ReadsWhatSamplersWrite(string text)
    {
        PosteriorSamples samples = await ReadAsync(text);
        Assert.Equal<string>(["c", "a1"], samples.Names);
        Assert.Equal<double>([1.125, 0.08, 0.9, 0.1], samples.Values);
        Assert.Empty(_warnings);
    }

    [Fact]
    public async Task ReadsALoneColumnThatIsNamedLikeAMissingValue()
    {
        var scenario = Scenario.Parse("model: {states: {x: 1}, controls: {u: {min: 0, max: 1}}, dynamics: {x: -u*x}}");
        Assert.Equal<double>([1, 2.5], (await ReadAsync("x\n1\n2.5\n", scenario)).Values);
    }

    [Fact]
    public async Task NamesTheColumnsThatItLeavesOut()
    {
        Assert.Equal<double>([1], (await ReadAsync("c,Eta\n1,2\n")).Values);
        Assert.EndsWith("are not used: 'Eta'", Assert.Single(_warnings), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("c,b\n1,2\nNA,3\n4,5\n", ":3: the sample of 'c' is 'NA'")]
    [InlineData("c,b\n1,2\n3,4\n5\n", ":4: the sample of 'b' is missing")]
    [InlineData("c,c\n1,2\n", ":1: more than one column stands for 'c'")]
    [InlineData("x,y\n1,2\n", ":1: no column is named after")]
    [InlineData("c,b\n", "no rows of samples")]
    [InlineData("", "no rows of samples")]
    public async Task RefusesWhatItCannotUse(string text, string message) => Assert.Contains(
        message, (await Assert.ThrowsAsync<ReadException>(() => ReadAsync(text))).Message, StringComparison.Ordinal);

    private async Task<PosteriorSamples> ReadAsync(string text, Scenario? scenario = null)
    {
        string path = Path.Combine(_folder.Path, "samples.csv");
        await File.WriteAllTextAsync(path, text);
        return await PosteriorReader.ReadAsync(path, scenario ?? Scenario.Load("simr"), _warnings.Add, CancellationToken.None);
    }
}
