"""All that an engine may do with an agent whose rule is compiled."""

from collections.abc import Iterable
from typing import Any

from cascade_agents._compiler import Floats, Ints, Rng, is_ours
from cascade_agents._core import rounds
from cascade_agents._core.agent import FROM_ENV, begin_episode, names_context
from cascade_agents._core.compiled_agent import CompiledAgent
from cascade_agents._core.rule_agent import RuleAgent
from cascade_agents._core.timing import timing_of


class Driver:
    """Plays an agent's rule in machine code."""

    # How any agent is built and called, whether or not it has a rule.
    FROM_ENV = FROM_ENV
    begin_episode = staticmethod(begin_episode)
    names_context = staticmethod(names_context)
    timing_of = staticmethod(timing_of)
    # What `play` takes.
    Block, TALLY = rounds.Block, rounds.TALLY

    def __init__(self, agent: RuleAgent) -> None:
        self._agent = agent

    @classmethod
    def of(cls, agent: Any) -> "Driver | None":
        return cls(agent) if isinstance(agent, RuleAgent) else None

    @property
    def features(self) -> Floats | None:
        return self._agent._arguments.get("features")

    @property
    def session_length(self) -> int | None:
        return self._agent._arguments.get("session_length")

    @property
    def context(self) -> Floats | None:
        """What a loop must fill before `act` and `update`, if the rule uses a context."""
        return self._agent._context

    @property
    def reward(self) -> Floats | None:
        """What a loop must fill before `update`, if the rule takes the reward."""
        return self._agent._told_reward

    @property
    def may_repeat(self) -> bool:
        return self._agent._may_repeat

    @property
    def rng(self) -> Rng:
        return self._agent._rng

    def obstacle(self) -> str | None:
        """Why the rule would not do all that the agent's methods do, or None."""
        agent = self._agent
        for name in ("act", "update", "scores"):
            method = getattr(agent, name, None)
            if isinstance(agent, CompiledAgent):
                ours = name == "scores" or getattr(method, "func", None) is agent._stand_ins[name]
            else:
                ours = method is None or (is_ours(method) and name not in vars(agent))
            if not ours:
                return f"it would skip the overridden method {type(agent).__name__}.{name}"
        return agent._obstacle()

    def warm_up(self) -> None:
        RuleAgent.warm_up(self._agent)  # a subclass may have its own use for the name

    def play(self, block: rounds.Block) -> None:
        """Play a round for each of the block's draws."""
        agent = self._agent
        with agent._lock:
            if obstacle := agent._obstacle():
                raise ValueError(f"The agent was changed during the run, and {obstacle}.")
            try:
                agent._entry("play")((block,))
            finally:
                agent._settle()

    def teach(
        self, rankings: Ints, observations: Ints, contexts: Iterable[Any], rewards: Floats | None
    ) -> None:
        """A row per round that a compiled loop played."""
        with self._agent._lock:
            rows = zip(rankings, observations, contexts, strict=True)
            for place, (*row, context) in enumerate(rows):
                self._agent._see(context)
                rounds.tell_reward(rewards, place, self.reward)
                self._agent._call("update", self._agent.n_items, *row)
            self._agent._settle()

    def blame(self, error: Exception) -> Exception:
        """What to raise for an error that the rule raised."""
        return self._agent._blame(error)
