"""Which sensors are fused with which, where some pairs conflict."""

from collections.abc import Iterable, Mapping

from vmot_ros.registration.check.offsets import Pair
from vmot_ros.registration.check.relation import Relation

Party = list[str]


def parties(names: Iterable[str], relations: Mapping[Pair, Relation]) -> list[Party]:
    """Groups whose members agree more than they conflict. The largest come first, then by name."""
    party = {name: [name] for name in names}
    relations = {pair: each for pair, each in relations.items() if party.keys() >= set(pair)}
    agreed = [pair for pair, each in relations.items() if each.agrees]
    for one, other in sorted(agreed, key=lambda pair: (-relations[pair].overlap, pair)):
        between = _between(party[one], party[other], relations)
        balance = sum(each.agrees - (each.conflict is not None) for each in between)
        if party[one] is not party[other] and balance > 0:
            joined = sorted(party[one] + party[other])
            party.update(dict.fromkeys(joined, joined))
    distinct = {each[0]: each for each in party.values()}.values()
    return sorted(distinct, key=lambda each: (-len(each), each))


def fused_with(first: Party, others: Iterable[Party], relations: Mapping[Pair, Relation]) -> Party:
    """The first party, with each of the others in turn that conflicts with none so far."""
    fused = list(first)
    for party in others:
        if party is not first and not any(r.conflict for r in _between(fused, party, relations)):
            fused += party
    return fused


def _between(one: Party, other: Party, relations: Mapping[Pair, Relation]) -> list[Relation]:
    pairs = ((min(a, b), max(a, b)) for a in one for b in other)
    return [relations[pair] for pair in pairs if pair in relations]
