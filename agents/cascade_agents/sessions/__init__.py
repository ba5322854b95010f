"""Agents for `Cascade-Session-v0`, which plan for what a click does to the user's state."""

from cascade_agents.sessions.psrl import PSRL
from cascade_agents.sessions.slate_q import SlateQ

__all__ = ["PSRL", "SlateQ"]
