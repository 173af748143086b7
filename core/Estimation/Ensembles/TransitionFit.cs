using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>One block's part of a transition, linearised: its residuals at θ are r - J(θ - θ₀).</summary>
/// <param name="Block">The block.</param>
/// <param name="Variables">The parameters that act on it: the shared ones and its own.</param>
/// <param name="Local">θ₀, r and J.</param>
internal sealed record BlockFit(int Block, int[] Variables, LocalFit Local);

/// <summary>
/// Compares a sample of a large model's states with what the model predicts from the one before, as <see cref="Transition"/>
/// does. Each lane moves one parameter of every block at once, so the cost of the derivatives does not grow with the blocks. They
/// then include the weak effects of other blocks, which only slows the iteration, since the residuals are exact. One thread uses
/// it.
/// </summary>
internal sealed class TransitionFit
{
    /// <summary>Lanes take the same steps, so a difference is exact, and this need only be below the least noise.</summary>
    private const double Tolerance = 1e-6;

    /// <summary>The step of a forward difference, as a share of a parameter's value or of its prior's deviation.</summary>
    private const double DifferenceStep = 1e-5;

    private readonly EnsembleModel _model;
    private readonly IReadOnlyList<double> _from;
    private readonly IReadOnlyList<double> _to;
    private readonly Schedule _applied;
    private readonly CancellationToken _cancellation;
    private readonly MemberPack _pack;
    private readonly (int Block, EstimatedParameter[] Parameters, int[] States)[] _blocks;

    public TransitionFit(
        EnsembleModel model, IReadOnlyList<double> from, IReadOnlyList<double> to, Schedule applied,
        CancellationToken cancellation)
    {
        _model = model;
        _from = from;
        _to = to;
        _applied = applied;
        _cancellation = cancellation;
        _pack = new MemberPack(model.Equations, Tolerance);
        ILookup<int, EstimatedParameter> parameters = model.Parameters.ToLookup(each => model.BlockOf[each.Index]);
        _blocks =
        [
            .. from each in model.Blocks.Index()
               let states = Array.FindAll(each.Item.Variables, i => i < to.Count && to[i] != 0)
               where states.Length > 0
               select (each.Index, parameters[EnsembleModel.NoBlock].Concat(parameters[each.Index]).ToArray(), states),
        ];
    }

    /// <param name="positions">Of all the variables, of which the parameters are read.</param>
    /// <returns>Null if the model cannot be integrated there.</returns>
    public BlockFit[]? Linearise(double[] positions)
    {
        // The first lane of each pack is not moved, since a difference needs both of its ends to take the same steps.
        const int Moved = MemberPack.Size - 1;
        int columns = _blocks.Select(block => block.Parameters.Length).DefaultIfEmpty().Max();
        var controls = AppliedHistory.Of(_applied);
        double[][] packs = new double[Math.Max(1, (columns + Moved - 1) / Moved)][];
        for (int pack = 0; pack < packs.Length; pack++)
        {
            double[] values = packs[pack] = new double[_model.DynamicSize * MemberPack.Size];
            for (int i = 0; i < _model.DynamicSize; i++)
            {
                MemberPack.Lanes(values, i).Fill(i < _from.Count ? _from[i] : _model.Coordinates[i].ValueAt(positions[i]));
            }

            foreach ((int lane, EstimatedParameter each) in _blocks.SelectMany(
                b => b.Parameters.Skip(pack * Moved).Take(Moved).Index()))
            {
                MemberPack.Lanes(values, each.Index)[1 + lane] =
                    _model.Coordinates[each.Index].ValueAt(positions[each.Index] + StepOf(each));
            }

            if (!_pack.Advance(values, _applied.Start, _applied.End, controls, _cancellation))
            {
                return null;
            }
        }

        return Array.ConvertAll(_blocks, block => new BlockFit(
            block.Block,
            Array.ConvertAll(block.Parameters, each => each.Index),
            new LocalFit(
                Array.ConvertAll(block.Parameters, each => positions[each.Index]),
                Array.ConvertAll(block.States, state => Residual(0, 0, state)),
                [.. block.Parameters.Select((each, k) => Array.ConvertAll(block.States, state =>
                    (Residual(k / Moved, 0, state) - Residual(k / Moved, 1 + (k % Moved), state)) / StepOf(each)))])));

        double Residual(int pack, int lane, int state) =>
            Transition.Residual(MemberPack.Lanes(packs[pack], state)[lane], _to[state]);

        double StepOf(EstimatedParameter each) => DifferenceStep * (_model.Coordinates[each.Index].IsLinear
            ? Math.Abs(positions[each.Index]) + each.PriorDeviation + double.Epsilon
            : 1);
    }
}
