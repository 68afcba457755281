"""How far a relation fans out, for planning joins."""

from trquery_embeddings.facts import Facts


def typical_fans(facts: Facts, predicate: str) -> tuple[float, float]:
    """For a random fact of the predicate: its subject's objects, and its object's subjects.

    Averaging over facts and not over entities gives hubs the weight that they have in a join.
    """
    relation = facts.relations.id(predicate)
    forward, backward = facts.by_subject.typical_fanouts, facts.by_object.typical_fanouts
    return float(forward[relation]), float(backward[relation])
