using EpiMpc.Expressions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization;

/// <summary>
/// <c>H = p·f - L</c> and its derivatives, as terms of the model's graph. The optimal controls maximise it.
/// </summary>
internal sealed class Hamiltonian
{
    /// <param name="model">The rates <c>f</c> and the running cost <c>L</c>.</param>
    /// <param name="addend">Further terms of <c>H</c>, such as multipliers times constraints or diffusions.</param>
    public Hamiltonian(SymbolicModel model, Term? addend = null)
    {
        Model = model;
        Costates = model.Graph.Variables(model.States.Length);
        Value = model.Graph.Dot(Costates, model.Rates) - model.RunningCost + (addend ?? model.Graph.Zero);
    }

    public SymbolicModel Model { get; }

    public Term[] Costates { get; }

    public Term Value { get; }

    /// <summary>The derivative by each state, which is minus the rate of its costate.</summary>
    public Term[] StateSlopes => field ??= Differentiation.Gradient(Value, Model.States);

    /// <summary>The derivative by each control: its switching function.</summary>
    public Term[] ControlSlopes => field ??= Differentiation.Gradient(Value, Model.Controls);

    /// <summary>The second derivatives by the controls.</summary>
    public Term[,] ControlCurvature => field ??= Differentiation.Jacobian(ControlSlopes, Model.Controls);

    /// <summary>The costates at the final time where no terminal constraint binds.</summary>
    public Term[] FinalCostates => field ??= Differentiation.Gradient(-Model.TerminalCost, Model.States);
}
