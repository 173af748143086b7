using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace EpiMpc.Optimization.Levels;

/// <summary>Chooses which partial plans go on to the next stage, when there are too many for all to do so.</summary>
/// <remarks>
/// The best-ranked plans alone would be near copies of one another, and a limit that bites weeks later could end them all.
/// So the states are cut into cells, as in forward dynamic programming, and a plan goes on only if it is the best in its cell.
/// Part of the beam is filled with coarse cells, which cover every course of the epidemic, and the rest with ever finer ones,
/// which tell apart the most promising.
/// </remarks>
/// <param name="isTargeted">Says for each state and functional whether a terminal constraint has it in it.</param>
internal sealed class BeamSelection(bool[] isTargeted)
{
    // A state's place between the lowest and the highest in a generation is a whole number of this many bits.
    private const int PlaceBits = 16;

    // The golden ratio's multiplier spreads neighbouring cells over the table (Knuth, The Art of Computer Programming 3, 6.4).
    private const ulong Spread = 0x9E3779B97F4A7C15;

    // These are the bits of each place that name a cell, from coarse to fine. A terminal constraint ends no plan before the last
    // stage, so every distance from it needs a plan of its own, and what it limits is cut finely almost throughout.
    private static readonly (int Targeted, int Others)[] Resolutions = [(12, 1), (12, 3), (5, 5), (12, 6), (12, 9)];

    private readonly List<ushort> _places = [];
    private readonly List<ulong> _settings = [];
    private ulong[] _cells = [];

    /// <summary>Leaves at most so many of the candidates.</summary>
    /// <param name="nodes">The partial plans.</param>
    /// <param name="candidates">Indices into them, the best first.</param>
    /// <param name="varied">The controls that the nodes set. Plans at different levels never share a cell.</param>
    /// <param name="width">How many may go on.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Thin(Generation nodes, List<int> candidates, ControlChoices[] varied, int width)
    {
        Place(nodes, candidates, varied);
        ReadOnlySpan<ushort> places = CollectionsMarshal.AsSpan(_places);
        bool[] isKept = new bool[candidates.Count];
        int kept = 0;
        int size = (int)BitOperations.RoundUpToPowerOf2((uint)(4 * width));
        _cells = _cells.Length == size ? _cells : new ulong[size];
        for (int r = 0; r < Resolutions.Length; r++)
        {
            Array.Clear(_cells);
            int quota = kept + ((width - kept) / (Resolutions.Length - r));
            (int targeted, int others) = Resolutions[r];
            int[] shifts = Array.ConvertAll(isTargeted, matters => PlaceBits - (matters ? targeted : others));
            for (int rank = 0; rank < isKept.Length && kept < quota; rank++)
            {
                ulong cell = _settings[rank];
                for (int i = 0; i < shifts.Length; i++)
                {
                    cell = Mix(cell, (ulong)(places[(rank * shifts.Length) + i] >> shifts[i]));
                }

                if (Occupy(cell | 1) && !isKept[rank])
                {
                    isKept[rank] = true;
                    kept++;
                }
            }
        }

        int next = 0;
        for (int rank = 0; rank < isKept.Length; rank++)
        {
            if (isKept[rank])
            {
                candidates[next++] = candidates[rank];
            }
        }

        CollectionsMarshal.SetCount(candidates, next);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Mix(ulong hash, ulong value) => BitOperations.RotateLeft((hash + value) * Spread, 32);

    // An epidemic grows and shrinks by factors. The bits of a positive double are nearly linear in its logarithm.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Coordinate(double value, bool isPositive) => isPositive ? BitConverter.DoubleToInt64Bits(value) : value;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Occupy(ulong cell)
    {
        int mask = _cells.Length - 1;
        int slot = (int)(cell >> 1) & mask;
        while (_cells[slot] != 0 && _cells[slot] != cell)
        {
            slot = (slot + 1) & mask;
        }

        bool wasFree = _cells[slot] == 0;
        _cells[slot] = cell;
        return wasFree;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Place(Generation nodes, List<int> candidates, ControlChoices[] varied)
    {
        NodeLayout layout = nodes.Layout;
        CollectionsMarshal.SetCount(_places, candidates.Count * layout.States);
        Span<ushort> places = CollectionsMarshal.AsSpan(_places);
        for (int i = 0; i < layout.States; i++)
        {
            double lowest = double.PositiveInfinity;
            double highest = double.NegativeInfinity;
            foreach (int node in candidates)
            {
                lowest = double.MinNative(lowest, nodes[node][i]);
                highest = double.MaxNative(highest, nodes[node][i]);
            }

            bool isPositive = lowest > 0;
            double origin = Coordinate(lowest, isPositive);
            double span = Coordinate(highest, isPositive) - origin;
            double scale = span > 0 ? ushort.MaxValue / span : 0;
            for (int rank = 0; rank < candidates.Count; rank++)
            {
                double place = scale * (Coordinate(nodes[candidates[rank]][i], isPositive) - origin);
                places[(rank * layout.States) + i] = (ushort)double.ConvertToIntegerNative<int>(place);
            }
        }

        _settings.Clear();
        foreach (int index in candidates)
        {
            Span<double> node = nodes[index];
            ulong setting = 0;
            for (int v = 0; v < varied.Length; v++)
            {
                ulong level = varied[v].IsStepwise ? (uint)node[layout.FirstValue + v].GetHashCode() : 0;
                setting = Mix(Mix(setting, level), (ulong)node[layout.FirstStay + v]);
            }

            _settings.Add(setting);
        }
    }
}
