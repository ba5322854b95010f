"""The checks of lesson 4: bandits against RL."""

from typing import Any

import numpy as np

from cascade_gym import rl
from cascade_gym._base.arrays import Floats, Ints
from cascade_gym._base.feedback import Feedback
from cascade_gym._engine.run import RunResult
from cascade_gym._teaching.answers.agents import blank_env, new_agent, require_sound
from cascade_gym._teaching.answers.values import as_numbers, require

# Lists, each with its numbers of rounds with and without a click. Items 9 to 11 are never shown.
_HISTORY = [([0, 1, 2], 3, 0), ([3, 4, 5], 3, 2), ([6, 7, 8], 0, 5)]
_AGENTS = 300
_HANDICAPS = {
    1: "does the policy now learn which item was clicked?",
    2: "how many outputs does an item now have?",
    3: "can the four highest scores name an item twice?",
    4: "does a score say how sure the policy is?",
}


def reward_only(agent_class: Any) -> None:
    new_agent(agent_class, blank_env(12, 3))  # so that a wrong kind of answer is named as such
    # By design, this agent credits the skipped and the unseen items of a list with a click.
    require_sound(agent_class, allowed=("unseen", "skips"))
    lists = _next_lists(agent_class, _AGENTS, click_at=0)
    for position in (1, 2):
        require(
            np.array_equal(lists[:20], _next_lists(agent_class, 20, click_at=position)),
            "Your agent acts differently when the click moves down the list, so it uses more than "
            "the reward.",
        )
    require(
        len(np.unique(np.sort(lists), axis=0)) > 10,
        "Your agent's lists hardly vary. Rank the items by a draw from each item's Beta.",
    )
    shares = np.bincount(lists.ravel(), minlength=12) / _AGENTS
    expected = _thompson_shares()
    error = np.sqrt(expected * (1 - expected) / _AGENTS)
    require(
        np.all(np.abs(shares - expected) < 5 * error + 0.01),
        "Your agent does not choose items as often as Thompson sampling would. Start every item at "
        "Beta(1, 1). After a click, add a success to every item in the list. After no click, add "
        "a failure to every item in the list.",
    )


def plan_ahead(agent: Any, regret_rises: Any, result: Any, default: Any) -> None:
    reward = _reward_of_ppo(agent)
    gamma = agent.model.gamma
    require(gamma == 0.99, f"Your agent has gamma={gamma}. Pass gamma=0.99.")
    require(not _ranks_by_scores(agent), "Change only gamma. Leave out scores=True.")
    require(
        isinstance(result, RunResult) and result is not default and result.reward == reward,
        "result should be what cascade_gym.run returned when this agent played.",
    )
    require(
        as_numbers(regret_rises).tolist() in ([0], [1]), "regret_rises should be True or False."
    )
    mine, theirs = result.regret[-1], default.regret[-1]
    require(
        as_numbers(regret_rises)[0] == (mine > theirs),
        f"Look again: the regret is {mine:.0f} with gamma=0.99, against {theirs:.0f} with gamma=0.",
    )


def give_knowledge_back(agent: Any, removed: Any) -> None:
    _reward_of_ppo(agent)
    require(_ranks_by_scores(agent), "Your agent still picks items. Pass scores=True.")
    numbers = set(as_numbers(removed).tolist())
    require(
        numbers and numbers <= _HANDICAPS.keys(), "removed should be a set of numbers from 1 to 4."
    )
    for number, question in _HANDICAPS.items():
        require((number in numbers) == (number in (2, 3)), f"On handicap {number}: {question}")


def _next_lists(agent_class: Any, agents: int, click_at: int) -> Ints:
    """The list that each of many new agents shows after _HISTORY."""
    no_click = np.full(3, Feedback.SKIPPED)
    click = no_click.copy()
    click[click_at], click[click_at + 1 :] = Feedback.CLICKED, Feedback.UNSEEN
    env, lists = blank_env(12, 3), []
    for seed in range(agents):
        agent = new_agent(agent_class, env, seed)
        for ranking, successes, failures in _HISTORY:
            for observation in [click] * successes + [no_click] * failures:
                agent.update(np.array(ranking), observation.copy())
        lists.append([int(item) for item in agent.act()])
    return np.array(lists)


def _thompson_shares() -> Floats:
    """How often Thompson sampling puts each item in its list after _HISTORY."""
    a, b, samples = np.ones(12), np.ones(12), 20_000
    for ranking, successes, failures in _HISTORY:
        a[ranking] += successes
        b[ranking] += failures
    draws = np.random.default_rng(0).beta(a, b, (samples, 12))
    return np.bincount(np.argsort(-draws)[:, :3].ravel(), minlength=12) / samples


def _reward_of_ppo(agent: Any) -> float:
    """The total reward of a PPO agent that has played the lesson's first problem to its end."""
    require(
        isinstance(agent, rl.OnlineAgent) and agent.name.lower() == "ppo",
        'agent should come from rl.make("ppo", ...).',
    )
    require(
        (agent.n_items, agent.list_size) == (16, 4), "Make the agent for env, the first problem."
    )
    # stable-baselines3 keeps the reward of each finished episode, and a run is one episode.
    (rewards,) = agent.model.get_env().env_method("get_episode_rewards")
    require(
        len(rewards) == 1 and agent.model.num_timesteps >= 4000,
        "Your agent has not played its 4,000 rounds yet. Use cascade_gym.run.",
    )
    return float(rewards[0])


def _ranks_by_scores(agent: Any) -> bool:
    return bool(agent.model.action_space.shape == (agent.n_items,))
