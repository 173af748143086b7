using System.Globalization;
using CsCheck;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Scenarios;

/// <summary>CsCheck seeds only its first case, so each test draws all of its cases from one fixed generator.</summary>
public class ParserPropertyTests
{
    private const double X = 0.7;
    private const double Y = -1.3;

    private static readonly string[] Fragments =
    [
        "", " ", "\n", "\t", "\r", ":", ": ", "- ", "? ", ",", "{", "}", "[", "]", "(", ")", "'", "\"", "\\",
        "#", "|", ">", "%", "@", "null", "~", "plant", "step(", "mod(", "peak(", "integral(", "at(1, ", "beta",
        "&a ", "*a", "!", "!!", "---\n", "...\n", "<=", "==", "^", "-", "0", "1e308", "/0", "T", "t", "u", "pi",
        "\"\\e\"", "\"\\UFFFFFFFF\"", "\uD800", "\U0001F9A0", "\u2028", "\u00A0", "≤", "\0", "\n%YAML 9.9\n", "\n%TAG ! !%zz\n",
    ];

    private enum Binding
    {
        Sum,
        Product,
        Sign,
        Power,
        Atom,
    }

    [Fact]
    public void An_expression_printed_with_the_fewest_brackets_parses_to_its_value()
    {
        foreach (Printed printed in Cases(Terms(depth: 5), 3_000))
        {
            double parsed = ExpressionParser.Parse(printed.Text).Root.Evaluate(name => name == "x" ? X : Y);
            Assert.True(printed.Value.Equals(parsed), $"{printed.Text} is {printed.Value}, not {parsed}");
        }
    }

    [Fact]
    public void A_table_agrees_with_interpolation_in_the_segment_that_holds_the_time()
    {
        foreach ((int[] values, int hundredths) in Cases(Gen.Select(Gen.Int[-50, 50].Array[2, 30], Gen.Int[-1_000, 90_000]), 500))
        {
            double time = hundredths / 100.0;
            int segment = Math.Min((int)Math.Sqrt(Math.Max(time, 0)), values.Length - 2);
            double share = Math.Clamp((time - (segment * segment)) / ((2 * segment) + 1), 0, 1);
            string points = string.Join(", ", values.Select((value, index) => $"{index * index}, {value}"));

            double actual = ExpressionParser.Parse($"table(t, {points})").Root.Evaluate(_ => time);

            Assert.Equal(double.Lerp(values[segment], values[segment + 1], share), actual, 1e-10);
        }
    }

    [Fact]
    public void A_damaged_file_gives_a_sound_scenario_or_a_one_line_error()
    {
        Gen<(int, int, string)> edit = Gen.Select(Gen.Int[0, SampleScenario.Text.Length], Gen.Int[0, 6], Gen.OneOf(Fragments));
        int accepted = 0;
        foreach ((int Start, int Length, string Text)[] edits in Cases(edit.Array[1, 3], 5_000))
        {
            string text = edits.Aggregate(SampleScenario.Text, (before, next) =>
                before[..Math.Min(next.Start, before.Length)] + next.Text
                + before[Math.Min(next.Start + next.Length, before.Length)..]);
            Scenario? scenario = null;
            Exception? error = Record.Exception(() => scenario = SampleScenario.Parse(text));
            if (scenario is null)
            {
                Assert.True(error is ScenarioException { Line: > 0 }, $"{error}\n{text}");
                Assert.DoesNotContain(error.Message, char.IsControl);
                continue;
            }

            accepted++;
            Assert.All(scenario.Controls, control => Assert.InRange(control.Baseline, control.Min, control.Max));
            Scenario forController = SampleScenario.Parse(scenario.TextWithoutPlant);
            Assert.Empty(forController.PlantParameters);
            Assert.Equal(SampleScenario.Meaning(scenario), SampleScenario.Meaning(forController));
        }

        Assert.InRange(accepted, 20, 2_500);
    }

    private static IEnumerable<T> Cases<T>(Gen<T> generator, int count)
    {
        PCG random = Trials.NewRandom();
        return Enumerable.Range(0, count).Select(index => generator.Generate(random, null, out _));
    }

    private static Gen<Printed> Terms(int depth)
    {
        Gen<Printed> leaf = Gen.OneOf(
            Gen.OneOf(new Printed("x", X), new Printed("y", Y), new Printed("pi", Math.PI)),
            Gen.OneOf(Gen.Int[0, 4].Select(whole => (double)whole), Gen.Double[0, 1e-4], Gen.Double[0, 3])
                .Select(number => new Printed(number.ToString("R", CultureInfo.InvariantCulture), number)));
        if (depth == 0)
        {
            return leaf;
        }

        Gen<Printed> inner = Terms(depth - 1);
        return Gen.Frequency((1, leaf), (5, Gen.Select(Gen.Int[0, 14], inner, inner, Combine)));
    }

    private static Printed Combine(int kind, Printed a, Printed b) => kind switch
    {
        0 => new($"{a.Text} + {b.As(Binding.Product)}", a.Value + b.Value, Binding.Sum),
        1 => new($"{a.Text}-{b.As(Binding.Product)}", a.Value - b.Value, Binding.Sum),
        2 => new($"{a.As(Binding.Product)}*{b.As(Binding.Sign)}", a.Value * b.Value, Binding.Product),
        3 => new($"{a.As(Binding.Product)} / {b.As(Binding.Sign)}", a.Value / b.Value, Binding.Product),
        4 => new($"{a.As(Binding.Atom)}^{b.As(Binding.Sign)}", Math.Pow(a.Value, b.Value), Binding.Power),
        5 => new($"-{a.As(Binding.Sign)}", -a.Value, Binding.Sign),
        6 => new($"min({a.Text},{b.Text})", Math.Min(a.Value, b.Value)),
        7 => new($"max( {a.Text} , {b.Text} )", Math.Max(a.Value, b.Value)),
        8 => new($"exp({a.Text})", Math.Exp(a.Value)),
        9 => new($"log({a.Text})", Math.Log(a.Value)),
        10 => new($"sqrt({a.Text})", Math.Sqrt(a.Value)),
        11 => new($"sin({a.Text})", Math.Sin(a.Value)),
        12 => new($"cos({a.Text})", Math.Cos(a.Value)),
        13 => new($"tanh({a.Text})", Math.Tanh(a.Value)),
        _ => new($"abs({a.Text})", Math.Abs(a.Value)),
    };

    private sealed record Printed(string Text, double Value, Binding Binding = Binding.Atom)
    {
        public string As(Binding needed) => Binding >= needed ? Text : $"({Text})";
    }
}
