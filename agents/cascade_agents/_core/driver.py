"""All that an engine may do with an agent whose rule is compiled."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cascade_agents._compiler import Floats, Ints, Rng, is_ours
from cascade_agents._core import rule_agent
from cascade_agents._core.agent import FROM_ENV, names_context
from cascade_agents._core.compiled_agent import CompiledAgent
from cascade_agents._core.rule_agent import RuleAgent


class Driver:
    """Runs a loop of the engine's on an agent's rule, in machine code."""

    # How any agent is built and called, whether or not it has a rule.
    FROM_ENV = FROM_ENV
    names_context = staticmethod(names_context)

    def __init__(self, agent: RuleAgent) -> None:
        self._agent = agent

    @classmethod
    def of(cls, agent: Any) -> "Driver | None":
        return cls(agent) if isinstance(agent, RuleAgent) else None

    @property
    def features(self) -> Floats | None:
        return self._agent._arguments.get("features")

    @property
    def context(self) -> Floats | None:
        """What a loop must fill before `act` and `update`, if the rule uses a context."""
        return self._agent._context

    @property
    def rng(self) -> Rng:
        return self._agent._rng

    def obstacle(self) -> str | None:
        """Why the rule would not do all that the agent's methods do, or None."""
        agent = self._agent
        for name in ("act", "update", "scores"):
            method = getattr(agent, name, None)
            if isinstance(agent, CompiledAgent):
                ours = name == "scores" or getattr(method, "func", None) is getattr(RuleAgent, name)
            else:
                ours = method is None or (is_ours(method) and name not in vars(agent))
            if not ours:
                return f"it would skip the overridden method {type(agent).__name__}.{name}"
        return agent._obstacle()

    def warm_up(self) -> None:
        """Compile `act` and `update` now rather than at their first use."""
        agent, row = self._agent, np.empty(0, np.int64)
        agent._obstacle()
        agent._compile(rule_agent.update, 1, row, row)
        if is_ours(getattr(agent, "scores", Driver.of)):
            agent._compile(rule_agent.act, agent._rng, row)

    def compile(self, loop: Callable[..., Any], *examples: Any, source: Path) -> Callable[..., Any]:
        """`loop(rule, clock, rng, ...)` as a function of the other arguments.

        The loop reads `at(rule)`, and adds one to `clock[0]` after each update.
        """
        agent = self._agent
        compiled = agent._compile(loop, agent._rng, *examples, sources=(source,))
        rule = agent._rule

        def drive(*arguments: Any) -> Any:
            nonlocal compiled, rule
            with agent._lock:
                if obstacle := agent._obstacle():
                    raise ValueError(f"The agent was changed during the run, and {obstacle}.")
                if rule is not agent._rule:
                    compiled = agent._compile(loop, agent._rng, *examples, sources=(source,))
                    rule = agent._rule
                try:
                    return compiled(agent._rng, *arguments)
                finally:
                    agent._settle()

        return drive

    def teach(self, rankings: Ints, observations: Ints, contexts: Iterable[Floats]) -> None:
        """A row per round that a compiled loop played."""
        with self._agent._lock:
            for *row, context in zip(rankings, observations, contexts, strict=True):
                self._agent._see(context)
                self._agent._call(rule_agent.update, self._agent.n_items, *row)

    def blame(self, error: Exception) -> Exception:
        """What to raise for an error that the rule raised."""
        return self._agent._blame(error)
