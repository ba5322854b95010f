"""The roles that a column can have, and the names that they usually go by."""

import re
import unicodedata
from itertools import pairwise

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
        ["impr", "imps"],
        ["views", "shows", "shown", "displays", "examinations"],
    ],
    "rating": [
        ["rating", "ratings", "starrating", "userrating", "bookrating"],
        ["stars", "score", "overall"],
        ["like", "liked", "click", "clicked"],
    ],
    "genres": [["genres", "genre"], ["categories", "category"], ["tags"]],
}
# In a click log. Elsewhere these mean nothing: a table of click rates may rank queries.
_USUAL_IN_LOGS = {
    "query": [
        ["query", "querytext", "searchquery", "searchterm", "keyword"],
        ["queryid", "qid", "q"],
    ],
    "list_id": [
        _with("id", "list slate serp ranking"),
        _with("id", "request search pageview impression"),
        ["sessionid", "session"],
    ],
    "items": [
        [*_with("s ids list", _THINGS), "skus", "urls", "results", "shownitems"],
        ["slate", "ranking", "list"],
    ],
    "item": _USUAL["item"],
    "name": _USUAL["name"],
    "position": [["position", "pos"], ["rank", "slot"]],
    "clicks": [[*_USUAL["clicks"][0], "click", "clicked", "isclick", "isclicked"]],
    "clicked_items": [["clickeditems", "clickedids", "clickeditemids"]],
    "clicked_positions": [["clickedpositions", "clickedposition"]],
    "count": [["count"]],
    "offset": [["offset"]],
    "page": [],  # its size is a guess, so the user must name it
    "impressions": [[*_USUAL["impressions"][0], "impression"], *_USUAL["impressions"][1:]],
}
ROLES = (*(_USUAL | _USUAL_IN_LOGS), "features")
NESTED_TIER = 10

_ROLE_OF, _ROLE_IN_LOGS = (
    {
        name: (role, tier)
        for role, tiers in usual.items()
        for tier, names in enumerate(tiers)
        for name in names
    }
    for usual in (_USUAL, _USUAL_IN_LOGS)
)
_PERCENT = re.compile(r"%|percent(age)?|(?<![a-z])pct(?![a-z])", re.IGNORECASE)
_REMARK = re.compile(r"\(.*?\)|\[.*?\]")
_SCALE = re.compile(r"‰|mille|thousand|million|000|\b(k|m|bps?)\b|basis point", re.IGNORECASE)
_TYPE = re.compile(r":(token|float)(_seq)?$")  # as RecBole writes after a name
_ID = re.compile(r"(id|uuid|no|nr|number|code|key|index|handle|asin|sku|isbn|ean|gtin|upc)\d*")
_WHEN = re.compile(r"date|datetime|(unix)?time|(time)?stamp|ts|day|week|month|year|at|added")
_ABOUT = re.compile(r"(status|state|type|currency|note|comment|description|text|summary|review)s?")


def folded(header: str) -> str:
    """A column's name without letter case, spaces and punctuation."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", _TYPE.sub("", header)).casefold())


def words(header: str) -> list[str]:
    """The words of a name such as "Parent ASIN", "parent_asin" or "parentAsin"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _REMARK.sub("", _TYPE.sub("", header[:100])))
    return re.findall(r"[^\W_]+", spaced.casefold()) or [""]


def usual_role(header: str) -> tuple[str, int] | None:
    """The role and tier of a usual name. Units, as in "CTR (%)", do not count."""
    usual = _ROLE_OF.get(folded(_PERCENT.sub("", _REMARK.sub("", header[:100]))))
    if usual is None or usual[0] not in ("clicks", "impressions"):
        return usual
    if says_percent(header):
        return None
    role, tier = usual
    return role, 2 * tier + (not is_certain(header))  # "Clicks" before "Clicks (all)"


def usual_log_role(header: str) -> tuple[str, int] | None:
    """A nested field goes by its whole name, or else by its last part, in a later tier."""
    name = folded(header[:100])
    if usual := _ROLE_IN_LOGS.get(name):
        return usual
    if (usual := _ROLE_IN_LOGS.get(name.removesuffix("s"))) and usual[0] == "position":
        return usual
    parent, _, field = header[:100].rpartition(".")
    if not parent or not (usual := usual_log_role(field)):
        return None
    role, tier = usual
    if role in ("item", "name", "count") and tier != 0 and not hints_at(parent, "item", "items"):
        return None  # such as user.id
    return role, tier + NESTED_TIER


def mentions_in_log(header: str, role: str) -> bool:
    """Whether a name ends in a usual one, as "user_query" and "final_rank" do."""
    return hints_at(words(header)[-1], role)


def hints_at(header: str, *roles: str) -> bool:
    """Whether a word or two of a name, as in "user_query", are a usual name in a click log."""
    parts = words(header)
    names = [*parts, *map("".join, pairwise(parts))]
    return any(_ROLE_IN_LOGS.get(name, ("",))[0] in roles for name in names if name != "id")


def role_of(header: str) -> str | None:
    return (usual_role(header) or (None,))[0]


def is_certain(header: str) -> bool:
    """Whether a name can mean only its role, as "CTR" does, unlike "Rate" and "Clicks (all)"."""
    role, tier = _ROLE_OF.get(folded(_PERCENT.sub("", header)), ("", 9))
    return tier <= (role in ("rate", "impressions"))


def mentions(header: str, role: str) -> bool:
    """Whether a name ends in a certain name of `role`, as "Link clicks" and "parent_asin" do."""
    endings = ("".join(words(header)[-count:]).rstrip("0123456789") for count in (1, 2, 3))
    return any(role_of(each) == role and (is_certain(each) or role == "rating") for each in endings)


def is_id_name(header: str) -> bool:
    return _ID.fullmatch(words(header)[-1]) is not None or mentions(header, "item")


def is_time(header: str) -> bool:
    return _WHEN.fullmatch(words(header)[-1]) is not None or words(header)[0] == "date"


def is_detail(header: str) -> bool:
    """Whether a column, such as "Campaign status", tells about things and does not name them."""
    return is_time(header) or _ABOUT.fullmatch(words(header)[-1]) is not None


def says_scale(header: str) -> bool:
    """Whether a name such as "Impressions (thousands)" has a unit that changes its numbers."""
    return "‰" in header or any(map(_SCALE.search, _REMARK.findall(header)))


def is_bare_noun(header: str) -> bool:
    """A column called "Product" may hold ids or names."""
    return folded(header) in _THINGS.split()


def says_percent(header: str) -> bool:
    return _PERCENT.search(header) is not None
