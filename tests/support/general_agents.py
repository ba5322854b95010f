"""The built-in agents that are not made for one environment only."""

import cascade_agents

GENERAL = [name for name in cascade_agents.names() if not cascade_agents.get(name).only_for]
