namespace EpiMpc.Protocol.Mapping;

/// <summary>A message stands for nothing that the core could use. Its receiver says whose fault that is.</summary>
/// <param name="message">What the message has, such as "no value for 'I'".</param>
internal sealed class MessageException(string message) : Exception(message);
