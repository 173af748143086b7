using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using static EpiMpc.Tests.Scenarios.SampleScenario;

namespace EpiMpc.Tests.Scenarios;

public sealed class IndexTests
{
    private const string Ages = """
        dimensions:
          age: ["<5", 5-64, 65+]
          place: 2
        model:
          parameters:
            N[age]: [10, 20, 40]
            c[age, age']: [[1, 0, 2], [0, 3, 0], [4, 0, 5]]
            q: 2
          states:
            x[age]: N[age]/sum(age, N[age])
          controls:
            u[age]: {min: 0, max: "N[age]"}
          dynamics:
            x[age]: q*sum(age', c[age, age']*x[age']) - u[age]

        """;

    private static int Seeds => Environment.GetEnvironmentVariable("EPIMPC_THOROUGH") == "1" ? 100 : 20;

    /// <summary>The rates of the states at a point, with every control at 0.</summary>
    internal static double[] Rates(Scenario scenario, IEnumerable<double> state, double time = 0)
    {
        Dictionary<string, double> values = scenario.StateNames.Zip(state)
            .Concat(scenario.Parameters.Select(parameter => (parameter.Name, parameter.Value)))
            .Concat(scenario.ControlNames.Select(name => (name, 0.0))).Append(("t", time)).ToDictionary();
        foreach (Definition definition in scenario.Definitions)
        {
            values[definition.Name] = definition.Formula.Root.Evaluate(name => values[name]);
        }

        return [.. scenario.States.Select(each => each.Rate.Root.Evaluate(name => values[name]))];
    }

    [Fact]
    public void An_indexed_model_has_the_rates_of_its_twin_that_is_written_out()
    {
        foreach (Random random in Enumerable.Range(0, Seeds).Select(seed => new Random(seed)))
        {
            int[] all = [.. Enumerable.Range(1, random.Next(1, 40))];
            int[][] c = [.. all.Select(_ => all.Select(_ => Math.Max(0, random.Next(-9, 9))).ToArray())];
            Scenario indexed = Parse($"""
                dimensions:
                  a: {all.Length}
                model:
                  parameters:
                    c[a, a']: [{string.Join(", ", c.Select(row => $"[{string.Join(", ", row)}]"))}]
                  states:
                    x[a]: 1
                  dynamics:
                    x[a]: sum(a', c[a, a']*x[a']^2)/sum(a', x[a']) + x[a - 1]/x[a + 1]
                """);
            string total = string.Join(" + ", all.Select(j => $"x{j}"));
            Scenario twin = Parse($"model:\n  states:\n{string.Concat(all.Select(i => $"    x{i}: 1\n"))}  dynamics:\n"
                + string.Concat(all.Select(i => $"    x{i}: ({string.Join(" + ", all.Select(j => $"{c[i - 1][j - 1]}*x{j}^2"))})"
                    + $"/({total}){(i > 1 && i < all.Length ? $" + x{i - 1}/x{i + 1}" : "")}\n")));

            double[] state = [.. all.Select(_ => 1 + random.NextDouble())];
            Assert.Equal(Rates(twin, state), Rates(indexed, state), (a, b) => Math.Abs(a - b) < 1e-11);
        }
    }

    [Fact]
    public void Flows_between_states_conserve_their_total()
    {
        string[] ends = ["S[r, a]", "S[r', a]", "I[r, a + 1]", "I[r, a - 1]", "I[\"1\", a']", "D"];
        foreach (Random random in Enumerable.Range(0, Seeds).Select(seed => new Random(seed)))
        {
            IEnumerable<string> flows = ends.Skip(1)
                .Select(end => random.Next(2) == 0 ? $"{ends[0]} -> {end}" : $"{end} -> {ends[0]}")
                .Select(flow => $"    {flow}: {random.Next(1, 9)}*S[r, a]*sum(a', I[r, a'])\n");
            Scenario scenario = Parse($"dimensions: {{r: {random.Next(1, 5)}, a: {random.Next(1, 5)}}}\nmodel:\n"
                + $"  states:\n    S[r, a]: 1\n    I[r, a]: 1\n    D: 0\n  flows:\n{string.Concat(flows)}");

            double[] rates = Rates(scenario, [.. scenario.States.Select(_ => random.NextDouble())]);
            Assert.NotEqual(0, rates[^1]);
            Assert.Equal(0, rates.Sum(), 1e-9);
        }
    }

    [Fact]
    public void Flows_add_to_dynamics_and_nobody_ages_out_of_the_last_group()
    {
        Scenario scenario = Parse(Ages.Replace("q*sum(age', c[age, age']*x[age'])", "100")
            + "  flows:\n    x[age] -> x[age + 1]: x[age]\n    -> x[\"<5\"]: 7\n");
        Assert.Equal([106, 99, 102], Rates(scenario, [1, 2, 4]));
        Assert.Equal([("x[<5]", "x[5-64]"), ("x[5-64]", "x[65+]"), (null, "x[<5]")], scenario.Flows.Select(f => (f.From, f.To)));
    }

    [Fact]
    public void Keys_constraints_and_labels_serve_each_element()
    {
        Scenario scenario = Parse(Ages + """
            constraints:
              path:
                - x[age] <= x["<5"] + N[age]
              terminal:
                - peak(x[age]) <= 3
            labels:
              x[65+]: Old
              x: {label: Ill, unit: people}
            """);
        Assert.Equal([1 / 7.0, 2 / 7.0, 4 / 7.0], scenario.States.Select(state => state.InitialValue));
        Assert.Equal([10, 20, 40], scenario.Controls.Select(control => control.Max));
        Assert.Equal("x[65+] <= x[\"<5\"] + N[65+]", scenario.PathConstraints[2].Text);
        Assert.Equal(3, scenario.Families.Single(family => family.Kind == FamilyKind.PathConstraint).Elements.Count);
        Assert.Equal(["peak(x[<5])", "peak(x[5-64])", "peak(x[65+])"], scenario.Functionals.Select(call => call.Name));
        Assert.Equal(["Ill, <5", "Ill, 5-64", "Old"], scenario.StateNames.Select(scenario.Label));
    }

    [Fact]
    public void A_zero_of_a_matrix_is_dropped_until_something_names_it()
    {
        Scenario scenario = Parse(Ages);
        Assert.DoesNotContain("x[<5]", scenario.States[1].Rate.Root.Names());

        Scenario set = scenario.WithParameters(new Dictionary<string, double> { ["q"] = 1 })
            .WithParameters(new Dictionary<string, double> { ["c[5-64,<5]"] = 7 });
        Assert.Equal([3, 10, 9], Rates(set, [1, 1, 1]));
        Assert.Equal([6, 12, 6], Rates(
            scenario.WithParameters(new Dictionary<string, double> { ["c[5-64, 65+]"] = 4, ["c"] = 1 }), [1, 1, 1]));
        Assert.Contains("x[<5]", scenario.WithPlant(("c[5-64,<5]", "t")).States[1].Rate.Root.Names());
        Assert.Contains("x[<5]", Parse(Ages + "estimate:\n  c[5-64, age]: {distribution: normal, mean: 0, sd: 1}")
            .States[1].Rate.Root.Names());
    }

    [Fact]
    public void A_sum_that_all_elements_share_is_written_once()
    {
        const int Count = 2_000;
        Scenario scenario = Parse($"dimensions: {{a: {Count}}}\nmodel:\n  parameters:\n    N[a]: 2\n"
            + "  states:\n    x[a]: 1/sum(a, N[a])\n  dynamics:\n    x[a]: sum(a, x[a])\n");
        Assert.All(scenario.States, state => Assert.Single(state.Rate.Root.Parts()));
        Assert.Equal(Count, Rates(scenario, Enumerable.Repeat(1.0, Count))[^1]);
        Assert.Equal(0.25 / Count, scenario.WithParameters(new Dictionary<string, double> { ["N"] = 4 }).States[0].InitialValue);
    }

    [Theory]
    [InlineData("- u[age]", "- u[age']", 14, "the index age' of 'u' is neither declared in the key nor summed")]
    [InlineData("- u[age]", "- u[\"65\"]", 14, "'65' is not a label of 'age'; did you mean '65+'?")]
    [InlineData("- u[age]", "- u[aeg]", 14, "'aeg' is not a dimension; did you mean 'age'?")]
    [InlineData("- u[age]", "- u", 14, "'u' needs its indices, as in u[age]")]
    [InlineData("- u[age]", "- q[age]", 14, "'q' is not declared with indices")]
    [InlineData("- u[age]", "- c[age]", 14, "c[age, age'], which are 2 and not 1")]
    [InlineData("- u[age]", "- sum(place, u[place])", 14, "needs an index over 'age'")]
    [InlineData("[0, 3, 0]", "[0, 3]", 7, "needs a list of 3 here")]
    [InlineData("N[age]: [10, 20, 40]", "N[65+]: 1", 6, "'N[<5]' has no entry")]
    [InlineData("5-64, 65+", "65+, 65+", 2, "the label '65+' twice")]
    public void A_mistake_names_its_line_and_cause(string right, string wrong, int line, string cause)
    {
        ScenarioException error = Refused(Ages.Replace(right, wrong));
        Assert.Contains(cause, error.Message);
        Assert.Equal(line, error.Line);
    }
}
