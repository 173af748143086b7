using EpiMpc.Expressions;

namespace EpiMpc.Simulation.Model;

/// <summary>Says what the terms of a model depend on. It looks at each node once, however many terms share it.</summary>
internal sealed class Dependencies
{
    private const int OnTime = 1;
    private const int OnControls = 2;
    private const int OnPath = 4;

    private readonly SymbolicModel _model;
    private readonly List<int> _marks = [];

    public Dependencies(SymbolicModel model)
    {
        _model = model;
        Mark([model.Time], OnTime);
        Mark(model.States, OnPath);
        Mark(model.Controls, OnControls);
        Mark(model.Functionals, OnPath);
    }

    public bool UsesTime(int id) => (MarksOf(id) & OnTime) != 0;

    /// <summary>Whether a node depends on anything that a decision moves: a state, a control or a functional.</summary>
    public bool DependsOnDecisions(int id) => (MarksOf(id) & (OnPath | OnControls)) != 0;

    /// <summary>The places of the controls that a term has in it, in rising order.</summary>
    public int[] ControlsIn(Term term)
    {
        List<int> controls = [];
        List<int> pending = [term.Id];
        HashSet<int> seen = [];
        for (int next = 0; next < pending.Count; next++)
        {
            int id = pending[next];
            if (id < 0 || (MarksOf(id) & OnControls) == 0 || !seen.Add(id))
            {
                continue;
            }

            Node node = _model.Graph[id];
            if (node.Operation == Operation.Variable)
            {
                // The controls were declared one after another.
                controls.Add(id - _model.Controls[0].Id);
            }

            pending.Add(node.Left);
            pending.Add(node.Right);
        }

        controls.Sort();
        return [.. controls];
    }

    // The kinds are marked in the order in which they were declared, so no node that uses one has been looked at yet.
    private void Mark(ReadOnlySpan<Term> variables, int mark)
    {
        foreach (Term variable in variables)
        {
            MarksOf(variable.Id);
            _marks[variable.Id] = mark;
        }
    }

    private int MarksOf(int id)
    {
        while (_marks.Count <= id)
        {
            Node node = _model.Graph[_marks.Count];
            _marks.Add((node.Left < 0 ? 0 : _marks[node.Left]) | (node.Right < 0 ? 0 : _marks[node.Right]));
        }

        return _marks[id];
    }
}
