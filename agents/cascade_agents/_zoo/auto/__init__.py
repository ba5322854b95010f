"""The `auto` agent. docs/agents.md describes it, and how its constants were chosen."""
