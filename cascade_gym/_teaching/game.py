"""The game behind `cascade-gym play`: a student picks the lists in a terminal."""

import re
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from cascade_gym._base.feedback import Feedback
from cascade_gym._base.text import printable
from cascade_gym._teaching.players import Player
from cascade_gym.envs._unwrap import cascade_env, simulation_of
from cascade_gym.envs.rendering import frame_of, short_name

MAX_ITEMS = 100
_QUIT = ("q", "quit", "exit")
_STYLES = {"clicked": "bold reverse", "unseen": "dim"}


def parse_list(text: str, n_items: int, list_size: int) -> list[int]:
    """The items that a student typed, or a ValueError that says what to change."""
    words = re.findall(r"[^\s,;()\[\]]+", text)
    for word in words:
        if not re.fullmatch("[0-9]{1,9}", word) or int(word) >= n_items:
            raise ValueError(
                f"'{short_name(word, 20)}' is not an item. Use numbers from 0 to {n_items - 1}."
            )
    items = [int(word) for word in words]
    if len(items) != list_size:
        raise ValueError(f"The list has length {list_size}, but you typed {len(items)}.")
    for item in items:
        if items.count(item) > 1:
            raise ValueError(f"Item {item} is there twice. Choose different items.")
    return items


class Game:
    """One student's episode on `env`, which must be freshly reset."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env, self._cascade = env, cascade_env(env, "play")
        self._simulation = simulation_of(env)
        if self._cascade.n_items > MAX_ITEMS:
            raise ValueError(
                f"{self._cascade.n_items:,} items are too many to choose from by hand. "
                f"Use at most {MAX_ITEMS}, as in --set n_items=6."
            )
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._seen = np.zeros(self._cascade.n_items, int)
        self._clicked = np.zeros(self._cascade.n_items, int)
        self._example = " ".join(map(str, range(self._cascade.list_size)))

    def play(self) -> None:
        """Ask for lists until the horizon, or until the student quits or the input ends."""
        with suppress(ImportError):
            import readline  # noqa: F401 (gives input() the arrow keys)
        cascade, say = self._cascade, self._console.print
        say(
            f"Show {cascade.list_size} of these {cascade.n_items} items to each of "
            f"{cascade.horizon:,} users, and win as many clicks as you can. Each item has a hidden "
            "chance of a click. A user reads from the top, so items below a click may go unseen.\n"
            f"Type numbers, top first, as in: {self._example}\n"
            "Press Enter alone to show your last list again. Type q to end the game."
        )
        ranking = None
        try:
            while self._simulation.round < cascade.horizon:
                say(self._tally(reveal=False))
                ranking = self._ask(ranking)
                if ranking is None:
                    return
                self._show_to_user(ranking)
        except (EOFError, KeyboardInterrupt):
            say()

    def report(self, rivals: list[Player]) -> None:
        """Reveal the truth, and set the student's regret beside that of `rivals`."""
        cascade, say = self._cascade, self._console.print
        if not self._simulation.round:
            say("No round was played, so there is no regret to compare.")
            return
        say(self._tally(reveal=True))
        say(f"The best list is {' '.join(map(str, cascade.optimal_ranking))}.")
        with self._console.status("The agents are showing their lists to the same users"):
            for rival in rivals:
                rival.play_until(self._simulation.round)
        played = [("you", self._simulation), *((rival.label, rival.simulation) for rival in rivals)]
        table = _table("player", "reward", "regret")
        for label, each in sorted(played, key=lambda pair: pair[1].total_regret):
            cells = printable(label), f"{each.total_reward:,.0f}", f"{each.total_regret:z,.2f}"
            table.add_row(*map(Text, cells), style="bold" if each is self._simulation else None)
        say(f"\nAfter round {self._simulation.round:,}, with the same users for everyone:", table)
        say(
            "Regret is how much more reward the best list would have earned, on average. Less is "
            "better."
        )

    def _ask(self, last: list[int] | None) -> list[int] | None:
        cascade = self._cascade
        while True:
            text = input(
                f"Round {self._simulation.round + 1} of {cascade.horizon}. Your list: "
            ).strip()
            if text.lower() in _QUIT:
                return None
            if not text and last is not None:
                return last
            try:
                return parse_list(text, cascade.n_items, cascade.list_size)
            except ValueError as error:
                self._console.print(f"{error}\nTry again, as in: {self._example} (or q to quit)")

    def _show_to_user(self, ranking: list[int]) -> None:
        observation = self._env.step(ranking)[0]
        self._seen[ranking] += observation != Feedback.UNSEEN
        self._clicked[ranking] += observation == Feedback.CLICKED
        for _, name, state in frame_of(self._simulation, self._cascade.item_names).rows:
            self._console.print(f"  {state:<7}  {name}", style=_STYLES.get(state))
        self._console.print(f"Your reward so far: {self._simulation.total_reward:,.0f}")

    def _tally(self, *, reveal: bool) -> Table:
        table = _table(" #  name", "seen", "clicked", "rate")
        if reveal:
            table.add_column("true chance", justify="right")
        for item, name in enumerate(self._cascade.item_names):
            seen, clicked = self._seen[item], self._clicked[item]
            cells = [str(seen), str(clicked), f"{clicked / seen:.0%}" if seen else "?"]
            if reveal:
                cells.append(f"{self._cascade.attraction[item]:.0%}")
            table.add_row(Text(f"{item:>2}  {short_name(name, 30)}"), *cells)
        return table


def _table(first: str, *numeric: str) -> Table:
    return Table(first, *(Column(name, justify="right") for name in numeric), box=box.SIMPLE_HEAD)
