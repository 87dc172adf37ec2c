"""The contract between nodes, back ends and the beacon. docs/protocol.md describes it."""
