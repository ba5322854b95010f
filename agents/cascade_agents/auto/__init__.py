"""The `auto` agent. docs/auto.md describes it, and how its constants were chosen."""

from cascade_agents.auto.ranker import AutoRanker

__all__ = ["AutoRanker"]
