"""The methods of the client socket that the core answers. docs/protocol.md describes each."""
