using System.Runtime.InteropServices;

namespace EpiMpc.Expressions.Compilation;

internal sealed partial class LoopCompiler
{
    // Gathering fewer values than this takes less time than starting a loop for them.
    private const int ShortestLoop = 12;

    private readonly List<int> _uniforms = [];
    private readonly int[] _broadcastAt;
    private readonly int[] _broadcastLength;

    // For the hash code of each list of places that has been gathered, where its instruction starts.
    private readonly Dictionary<long, int> _gathers = [];
    private int _length;

    private int Allocate(int count)
    {
        int place = _length;
        _length += Quad.RoundUp(count);
        return place;
    }

    private int PlaceOf(int operand) => operand < 0 ? Broadcast(operand, 1) : _placeOf[operand];

    private void PlaceUniform(int place, int operand)
    {
        _uniforms.Add(place);
        _uniforms.Add(operand);
    }

    private int PlaceUniforms(ReadOnlySpan<int> operands)
    {
        if (!operands.ContainsAnyExcept(operands[0]))
        {
            return Broadcast(operands[0], operands.Length);
        }

        int place = Allocate(operands.Length);
        for (int i = 0; i < operands.Length; i++)
        {
            PlaceUniform(place + i, operands[i]);
        }

        return place;
    }

    private int Broadcast(int operand, int count)
    {
        int id = ~operand;
        if (_broadcastLength[id] < count)
        {
            _broadcastAt[id] = Allocate(count);
            _broadcastLength[id] = Quad.RoundUp(count);
            for (int i = 0; i < _broadcastLength[id]; i++)
            {
                PlaceUniform(_broadcastAt[id] + i, operand);
            }
        }

        return _broadcastAt[id];
    }

    /// <summary>Gathers each stretch of short runs into one run, and changes the places to suit.</summary>
    private int[] MakeContiguous(int[] places)
    {
        int stretch = 0;
        int runs = 0;
        int start = 0;
        for (int end = 1; end <= places.Length; end++)
        {
            if (end < places.Length && places[end] == places[end - 1] + 1)
            {
                continue;
            }

            if (end - start >= ShortestLoop)
            {
                GatherUpTo(start);
                stretch = end;
            }
            else
            {
                runs++;
            }

            start = end;
        }

        GatherUpTo(places.Length);
        return places;

        // A gather is an instruction too, so it gains nothing on two runs.
        void GatherUpTo(int end)
        {
            if (runs > 2)
            {
                Gather(places.AsSpan(stretch..end));
            }

            runs = 0;
        }
    }

    private void Gather(Span<int> places)
    {
        long hash = places.Length;
        foreach (int place in places)
        {
            hash = HashKey.Of(hash + place);
        }

        if (!_gathers.TryGetValue(hash, out int instruction) || !Gathers(instruction, places))
        {
            instruction = _code.Count;
            _gathers[hash] = instruction;
            Emit(LoopCode.Gather, places.Length, Allocate(places.Length), places.Length);
            for (int i = 0; i < Quad.RoundUp(places.Length); i++)
            {
                _code.Add(places[Math.Min(i, places.Length - 1)]);
            }
        }

        for (int i = 0; i < places.Length; i++)
        {
            places[i] = _code[instruction + 2] + i;
        }
    }

    private bool Gathers(int instruction, ReadOnlySpan<int> places) =>
        _code[instruction + 1] == places.Length
        && places.SequenceEqual(CollectionsMarshal.AsSpan(_code).Slice(instruction + 3, places.Length));
}
