namespace EpiMpc.Scenarios;

/// <summary>A flow of whole people. <c>From</c> and <c>To</c> are places among the states, and -1 is outside the model.</summary>
internal sealed record Move(Flow Flow, int From, int To);

/// <summary>Which of a model's flows move whole people, and which of those are infections.</summary>
internal sealed class Individuals
{
    public Individuals(Scenario scenario)
    {
        Dictionary<string, int> places = scenario.StateNames.Index().ToDictionary(state => state.Item, state => state.Index);
        Move[] all = [.. scenario.Flows.Select(flow => new Move(flow, PlaceOf(flow.From), PlaceOf(flow.To)))];

        // A state that is only filled from outside is a tally, such as the share covered, and need not count people.
        Counted = [.. all.Where(move => move.From >= 0).SelectMany(move => new[] { move.From, move.To }).Where(end => end >= 0)];
        Moves = Array.FindAll(all, move => move.From >= 0 || Counted.Contains(move.To));

        // For each state and definition, this holds one counted state that it depends on, and whether there are others.
        Dictionary<string, (string? Only, bool Several)> uses = scenario.StateNames.ToDictionary(
            name => name, name => ((string?)name, false));
        foreach (Definition definition in scenario.Definitions)
        {
            uses[definition.Name] = StatesIn(definition.Formula);
        }

        int[] contagious = [.. Enumerable.Range(0, Moves.Length).Where(i => Moves[i].To >= 0 && IsContagious(Moves[i].Flow))];

        // Births follow the population too, so a flow from outside is an infection only in a model with no susceptibles.
        Infections = Array.FindAll(contagious, i => Moves[i].From >= 0) is [_, ..] inside ? inside : contagious;

        int PlaceOf(string? state) => state is null ? -1 : places[state];

        bool IsContagious(Flow flow) =>
            StatesIn(flow.Rate) is var (only, several) && (several || (only ?? flow.From) != flow.From);

        (string? Only, bool Several) StatesIn(Formula formula)
        {
            (string? Only, bool Several)[] parts = [.. formula.Root.Names().Where(IsOfPeople).Select(name => uses[name])];
            string[] states = [.. parts.Select(part => part.Only).OfType<string>().Distinct()];
            return (states.FirstOrDefault(), states.Length > 1 || parts.Any(part => part.Several));
        }

        bool IsOfPeople(string name) =>
            places.TryGetValue(name, out int place) ? Counted.Contains(place) : uses.ContainsKey(name);
    }

    public Move[] Moves { get; }

    /// <summary>The places of the states that hold whole people.</summary>
    public HashSet<int> Counted { get; }

    /// <summary>The places among the moves of those whose rate depends on people other than those whom they move.</summary>
    public int[] Infections { get; }
}
