"""A small made-up world with plain regularities, and the plain formula of each model."""

import numpy as np

from trquery_embeddings import MODELS, FactsBuilder, Origin

TYPE = "<a>"
ORIGIN = Origin("toy", "abc", 1234, 0.5)
VARIANTS = [
    (name, norm)
    for name, model in MODELS.items()
    for norm in (1, 2)
    if model.has_distance or norm == 2
]


def world(people=120, towns=6):
    """People live, vote, read and shop in one town, and write books or sing songs."""
    for i in range(people):
        person, town = f"<person{i}>", i // 2 % towns
        yield person, "<lives>", f"<town{town}>"
        yield person, "<votes>", f"<council{town}>"
        yield person, "<reads>", f"<paper{town}>"
        yield person, "<shops>", f"<market{town}>"
        yield person, TYPE, "<Singer>" if i % 2 else "<Writer>"
        yield person, "<sang>" if i % 2 else "<wrote>", f"<work{i}>"
        yield person, "<joined>", f"<guild{i % 2}>"
    for town in range(towns):
        yield f"<council{town}>", "<governs>", f"<town{town}>"
        yield f"<town{town}>", TYPE, "<Town>"


def facts_of(triples, labels=(), type_predicate=TYPE):
    builder = FactsBuilder(type_predicate)
    for triple in triples:
        builder.add(*triple)
    for term, label in labels:
        builder.add_label(term, label)
    return builder.build()


def plain_score(name, norm, head, relation, projection, tail):
    """One fact's score, written as the papers write it."""
    dim = len(relation)
    if name == "complex":
        h, r, t = (x[0::2] + 1j * x[1::2] for x in (head, relation, tail))
        return np.sum(h * r * np.conj(t)).real

    def project(x):
        if name == "transh":
            w = projection / np.linalg.norm(projection)
            return x - np.dot(w, x) * w
        if name == "transr":
            return projection.reshape(dim, dim) @ x
        if name == "transd":
            return (np.outer(projection, x[dim:]) + np.eye(dim)) @ x[:dim]
        return x

    return -np.linalg.norm(project(head) + relation - project(tail), ord=norm)
