"""A shop's list: text ids, a warm start, late clicks, changing stock, threads and a restart."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cascade_agents

SLOTS, LIST_SIZE = 8, 3  # an agent's catalogue has a fixed size, so leave slots to spare


class Shop:
    """Knows wares by their ids. The agent knows each by its slot: its place in `wares`."""

    def __init__(self, agent, wares=(), sold_out=()):
        self.agent, self.wares, self.slots = agent, [], {}
        # Kept up to date as the stock changes, so that a page never walks the catalogue.
        self.in_stock = np.zeros(agent.n_items, bool)
        for ware in wares:
            self.add(ware)
        for ware in sold_out:
            self.set_stock(ware, False)
        agent.warm_up()  # or the first visitor would wait for the compiler

    def add(self, ware):
        if len(self.wares) == self.agent.n_items:
            raise ValueError(f"There is no spare slot for {ware}.")
        self.slots[ware] = len(self.wares)
        self.wares.append(ware)
        self.set_stock(ware, True)

    def set_stock(self, ware, in_stock):
        self.in_stock[self.slots[ware]] = in_stock

    def page(self):
        return [self.wares[slot] for slot in self.agent.act(available=self.in_stock)]

    def learn(self, log):
        """From pairs of a page and the wares that were clicked on it."""
        rankings = [[self.slots[ware] for ware in page] for page, _ in log]
        clicks = [[ware in clicked for ware in page] for page, clicked in log]
        self.agent.update_from_clicks(rankings, clicks)

    def save(self, folder):
        self.agent.save(folder / "agent.npz")
        sold_out = [ware for ware, slot in self.slots.items() if not self.in_stock[slot]]
        (folder / "stock.json").write_text(json.dumps([self.wares, sold_out]))

    @classmethod
    def load(cls, folder):
        stock = json.loads((folder / "stock.json").read_text())
        return cls(cascade_agents.load(folder / "agent.npz"), *stock)


# The visitors are simulated: each clicks the first ware that appeals. The shop never sees this.
APPEAL = {"kettle": 0.3, "teapot": 0.2, "mug": 0.12, "tray": 0.02, "sieve": 0.01, "grinder": 0.5}
rng = np.random.default_rng(0)


def visit(page):
    return page, [ware for ware in page if rng.random() < APPEAL[ware]][:1]


def trade(shop, day):
    """Pages are served from four threads. Their clicks arrive later, a hundred visits at a time."""
    with ThreadPoolExecutor(4) as server:
        for _ in range(30):
            pages = list(server.map(lambda _: shop.page(), range(100)))
            shop.learn([visit(page) for page in pages])
    ((usual, _),) = Counter(tuple(sorted(page)) for page in pages).most_common(1)
    print(f"{day}: {', '.join(usual)}")


shop = Shop(cascade_agents.AutoRanker(SLOTS, LIST_SIZE, horizon=1_000_000, goal="clicks"))
for ware in ("sieve", "mug", "tray", "kettle", "teapot"):
    shop.add(ware)

old_log = [visit(rng.permutation(shop.wares)[:LIST_SIZE].tolist()) for _ in range(2_000)]
shop.learn(old_log)
trade(shop, "After a warm start")

shop.set_stock("kettle", False)
trade(shop, "The kettle is sold out")

shop.add("grinder")
trade(shop, "The grinder is new")

with TemporaryDirectory() as folder:
    shop.save(Path(folder))
    shop = Shop.load(Path(folder))
shop.set_stock("kettle", True)
trade(shop, "After a restart, with the kettle back")
