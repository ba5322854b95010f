"""The roles that a column can have, and the names that they usually go by."""

import re
import unicodedata

_THINGS = "item movie product article content document doc book song track video ad anime"
_PEOPLE = "user customer visitor client member reviewer account person"


def _with(endings: str, stems: str) -> list[str]:
    return [stem + ending for ending in endings.split() for stem in stems.split()]


# Each role's names come in tiers. A name of an earlier tier wins; two of one tier are ambiguous.
_USUAL = {
    "user": [_with("id", _PEOPLE), [*_PEOPLE.split(), "uid", "username"]],
    "item": [
        [*_with("id", _THINGS), "sku", "asin", "isbn", "iid"],
        _THINGS.split(),
        ["id"],
        ["page", "url"],
    ],
    "name": [_with("name title", _THINGS), ["title"], ["name"], ["label"]],
    "rate": [
        ["attraction", "attractiveness", "attractionprobability"],
        ["ctr", "clickrate", "clickthroughrate", "clickthrough", "clickprobability", "clickprob"],
        ["rate", "probability", "prob"],
    ],
    "clicks": [["clicks", "clickcount", "nclicks", "numclicks", "totalclicks"]],
    "impressions": [
        ["impressions", "impressioncount", "nimpressions", "numimpressions", "totalimpressions"],
        ["impr", "imps", "views", "shows", "shown", "displays", "examinations"],
    ],
    "rating": [
        ["rating", "ratings", "starrating", "userrating", "bookrating"],
        ["stars", "score", "overall"],
        ["like", "liked", "click", "clicked"],
    ],
    "genres": [["genres", "genre"], ["categories", "category"], ["tags"]],
}
ROLES = (*_USUAL, "features")

_ROLE_OF = {
    name: (role, tier)
    for role, tiers in _USUAL.items()
    for tier, names in enumerate(tiers)
    for name in names
}
_PERCENT = re.compile(r"%|percent(age)?|(?<![a-z])pct(?![a-z])", re.IGNORECASE)
_REMARK = re.compile(r"\(.*?\)|\[.*?\]")


def folded(header: str) -> str:
    """A column's name without letter case, spaces and punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", header).casefold())


def usual_role(header: str) -> tuple[str, int] | None:
    """The role and tier of a usual name. Units, as in "CTR (%)", do not count."""
    return _ROLE_OF.get(folded(_PERCENT.sub("", _REMARK.sub("", header[:100]))))


def is_bare_noun(header: str) -> bool:
    """A column called "Product" may hold ids or names."""
    return folded(header) in _THINGS.split()


def says_percent(header: str) -> bool:
    return _PERCENT.search(header) is not None
