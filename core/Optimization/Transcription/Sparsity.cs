using EpiMpc.Expressions;

namespace EpiMpc.Optimization.Transcription;

/// <summary>Which derivatives of a transcribed problem can be other than zero.</summary>
internal static class Sparsity
{
    /// <summary>Whether each state depends on each variable, through any chain of rates.</summary>
    public static bool[,] OfStep(SymbolicProblem problem)
    {
        Term[] variables = problem.Variables;
        int states = problem.States.Length;
        bool[,] dependsOn = new bool[states, variables.Length];
        for (int i = 0; i < states; i++)
        {
            bool[] uses = Differentiation.Uses(problem.Rates[i], variables);
            for (int j = 0; j < variables.Length; j++)
            {
                dependsOn[i, j] = uses[j] || i == j;
            }
        }

        // This is Warshall's transitive closure.
        for (int via = 0; via < states; via++)
        {
            for (int i = 0; i < states; i++)
            {
                for (int j = 0; dependsOn[i, via] && j < variables.Length; j++)
                {
                    dependsOn[i, j] |= dependsOn[via, j];
                }
            }
        }

        return dependsOn;
    }

    /// <summary>As <see cref="OfStep"/>, with the jumps, and with each memory in its control's place too.</summary>
    public static bool[,] OfStage(SymbolicProblem problem)
    {
        bool[,] dependsOn = OfStep(problem);
        foreach ((int state, Term size) in problem.Jumps)
        {
            foreach ((int j, bool isUsed) in Differentiation.Uses(size, problem.Variables).Index())
            {
                dependsOn[state, j] |= isUsed;
            }
        }

        foreach ((int control, int memory) in problem.Memories)
        {
            dependsOn[memory, control] = true;
            for (int i = 0; i < problem.States.Length; i++)
            {
                dependsOn[i, memory] |= dependsOn[i, control];
            }
        }

        return dependsOn;
    }

    /// <summary>The variables of each constraint, in compressed rows. A mixed constraint sees the whole interval.</summary>
    public static (int[] Starts, int[] Variables) OfConstraints(SymbolicProblem problem, bool[,] dependsOn)
    {
        Term[] variables = problem.Variables;
        Term[] constraints =
            [.. problem.Bounds, .. problem.Mixed, .. problem.OnStates, .. problem.Terminal, .. problem.Equalities];
        int[] starts = new int[constraints.Length + 1];
        List<int> found = [];
        for (int row = 0; row < constraints.Length; row++)
        {
            bool isMixed = row >= problem.Bounds.Length && row < problem.Bounds.Length + problem.Mixed.Length;
            bool[] uses = Differentiation.Uses(constraints[row], variables);
            foreach ((int control, int memory) in problem.Memories)
            {
                uses[memory] |= uses[control];
            }

            for (int j = 0; j < variables.Length; j++)
            {
                bool depends = uses[j];
                for (int i = 0; isMixed && i < problem.States.Length; i++)
                {
                    depends |= uses[i] && dependsOn[i, j];
                }

                if (depends)
                {
                    found.Add(j);
                }
            }

            starts[row + 1] = found.Count;
        }

        return (starts, [.. found]);
    }
}
