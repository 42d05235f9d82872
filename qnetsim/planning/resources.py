"""What a PGA reserves, and which sessions can therefore affect each other."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray


def resources_of(ends: tuple[str, str], route: Sequence[str] | None) -> frozenset[str]:
    """The nodes of a route: two routes that share a link share its nodes too.

    The empty name, which no node can have, is the one link of a scenario without a network.
    """
    return frozenset(route or ("", *ends))


def connected(claims: Sequence[Iterable[str]]) -> list[list[int]]:
    """The indices of the claims, in sets that are joined by the names that they share. Each set is in order."""
    users = _users(claims)
    groups, seen = [], set()
    for first in range(len(claims)):
        if first not in seen:
            seen.add(first)
            group = [first]
            for index in group:
                for name in claims[index]:
                    new = [other for other in users.pop(name, ()) if other not in seen]
                    seen.update(new)
                    group += new
            groups.append(sorted(group))
    return groups


def meeting(claims: Sequence[Iterable[str]]) -> NDArray[np.bool_]:
    """Whether each two claims have a name in common. Each meets itself."""
    matrix = np.eye(len(claims), dtype=bool)
    for members in _users(claims).values():
        if len(members) > 1:
            matrix[np.array(members)[:, None], members] = True
    return matrix


def _users(claims: Sequence[Iterable[str]]) -> dict[str, list[int]]:
    users = defaultdict(list)
    for index, names in enumerate(claims):
        for name in names:
            users[name].append(index)
    return users
