using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>A scenario as the dense filter sees it: with Jacobians, and with a whole prior covariance. It is immutable.</summary>
internal sealed class FilterModel : EstimatorModel
{
    private static readonly ConditionalWeakTable<Scenario, FilterModel> Compiled = [];

    private FilterModel(AugmentedState state, FilterEquations equations, ModelSigns signs)
        : base(state, signs.IsPositive, signs.IsPositiveOutput)
    {
        Equations = equations;
        Prior = new Gaussian(new double[Size], new double[Size * Size]);
        PriorMean.CopyTo(Prior.Mean, 0);
        Prior.Add([.. Estimated.Select(each => each.PriorTerm), .. WriteSeriesPrior(Prior.Mean)]);
        int[] outbreak = OutbreakOf(signs.Infected(), Enumerable.Range(0, Size));
        Outbreak = outbreak.Length > 0 ? SparseVector.Ones(outbreak) : null;
    }

    public FilterEquations Equations { get; }

    /// <summary>The distribution of what <see cref="FilterEquations.Initial"/> takes.</summary>
    public Gaussian Prior { get; }

    /// <summary>The direction that scales the infected states and all that is observed, if the model has one.</summary>
    public SparseVector? Outbreak { get; }

    /// <summary>The model of a scenario with observations. It is compiled once for each scenario.</summary>
    public static FilterModel Of(Scenario scenario) => Compiled.GetValue(scenario, Compile);

    /// <summary>What the compiled maps take, from positions in the variables' coordinates.</summary>
    public double[] PointAt(ReadOnlySpan<double> positions, ReadOnlySpan<double> controls, double time)
    {
        double[] point = new double[DynamicSize + controls.Length + 1];
        for (int i = 0; i < DynamicSize; i++)
        {
            point[i] = Coordinates[i].ValueAt(positions[i]);
        }

        controls.CopyTo(point.AsSpan(DynamicSize));
        point[^1] = time;
        return point;
    }

    private static FilterModel Compile(Scenario scenario)
    {
        scenario.RequireDenseSize("the estimator");
        var state = new AugmentedState(scenario, scenario.Inference!.Observations);
        var equations = new FilterEquations(state);
        return new FilterModel(state, equations, new ModelSigns(scenario, state.TypicalValues(), equations));
    }
}
