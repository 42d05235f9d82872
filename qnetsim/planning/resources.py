"""Who conflicts with whom. No other file decides that.

A session makes two *claims*, each a set of names. A PGA holds its ``resources``, and the LOCC after it keeps its two
end nodes busy. Two claims *meet* if they have a name in common, and two sessions *conflict* if their resources meet.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

Claim = Collection[str]
ONE_LINK = ""  # the link of a scenario without a network; no node can have this name


def resources_of(ends: tuple[str, str], route: Sequence[str] | None) -> frozenset[str]:
    """The nodes of a route: two routes that share a link share its nodes too."""
    return frozenset(route or (ONE_LINK, *ends))


def meet(first: Claim, second: Claim) -> bool:
    return any(name in second for name in first)


def connected(claims: Sequence[Claim]) -> list[list[int]]:
    """The indices of the claims, in sets that are joined by the names that they share. Each set is in order."""
    unvisited = users(claims)
    groups, seen = [], set()
    for first in range(len(claims)):
        if first not in seen:
            seen.add(first)
            group = [first]
            for index in group:
                for name in claims[index]:
                    new = [other for other in unvisited.pop(name, ()) if other not in seen]
                    seen.update(new)
                    group += new
            groups.append(sorted(group))
    return groups


def meeting(claims: Sequence[Claim]) -> NDArray[np.bool_]:
    """Whether each two claims have a name in common. Each meets itself."""
    matrix = np.eye(len(claims), dtype=bool)
    for members in sharers(claims):
        matrix[np.ix_(members, members)] = True
    return matrix


def sharers(claims: Sequence[Claim]) -> list[tuple[int, ...]]:
    """The distinct sets of two or more claims that have one name in common."""
    return sorted({tuple(members) for members in users(claims).values() if len(members) > 1})


def users(claims: Sequence[Claim]) -> dict[str, list[int]]:
    """For each name, the indices of the claims that have it."""
    found = defaultdict(list)
    for index, names in enumerate(claims):
        for name in sorted(names):
            found[name].append(index)
    return found
