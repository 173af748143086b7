using System.Collections.Concurrent;
using CsCheck;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace EpiMpc.Tests;

/// <summary>A property passes or fails for its code alone, never for the cases that one run happened to draw.</summary>
public sealed class TrialsTests
{
    [Fact]
    public void Seeded_cases_are_the_same_on_any_number_of_threads()
    {
        long[] cases = Draw(threads: 1);

        Assert.Equal(cases, Draw(threads: 4));
        Assert.Equal(200, cases.Distinct().Count());

        static long[] Draw(int threads)
        {
            ConcurrentBag<long> drawn = [];
            Gen.Long[0, long.MaxValue].Seeded().Sample(value => drawn.Add(value), iter: 200, threads: threads);
            return [.. drawn.Order()];
        }
    }

    [Fact]
    public void Every_property_is_seeded()
    {
        string folder = Checkout.Current.PathOf("tests/EpiMpc.Tests");
        string[] files = Directory.GetFiles(folder, "*Tests.cs", SearchOption.AllDirectories);
        MemberAccessExpressionSyntax[] properties = [.. files.SelectMany(Properties)];

        Assert.NotEmpty(properties);
        Assert.Empty(properties
            .Where(property => !property.Expression.ToString().EndsWith(".Seeded()", StringComparison.Ordinal))
            .Select(property => property.GetLocation().GetLineSpan()));
    }

    // The product has methods named Sample too, but none that takes a function.
    private static IEnumerable<MemberAccessExpressionSyntax> Properties(string file) =>
        CSharpSyntaxTree.ParseText(File.ReadAllText(file), path: file).GetRoot().DescendantNodes()
            .OfType<InvocationExpressionSyntax>()
            .Where(call => call.ArgumentList.Arguments is [{ Expression: LambdaExpressionSyntax }, ..])
            .Select(call => call.Expression)
            .OfType<MemberAccessExpressionSyntax>()
            .Where(method => method.Name.Identifier.Text is "Sample" or "SampleAsync");
}
