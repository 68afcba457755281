"""How safe a fix is. This is decided here alone, from its kinds of change."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from trquery_core.lint.change import Change, keeps_meaning
from trquery_core.lint.fix import Fix
from trquery_core.lint.variable_names import is_slip, may_be_a_parameter
from trquery_core.names.contrast import sibling_word
from trquery_core.names.stems import is_respelling, is_typo, stems
from trquery_core.names.variants import are_one_address
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.terms import RDF_TYPE, is_iri, plain_text, split_iri
from trquery_core.query.walk import find
from trquery_core.query.well_known import WELL_KNOWN


class Safety(NamedTuple):
    """What may be claimed of a fix."""

    keeps_question: bool
    is_safe: bool
    """Whether no reader could have meant what was written, so that `--fix` may change it."""


def safety_of(
    fix: Fix, written: m.Query, roles: Mapping[m.Term, frozenset[Role]], is_partial: bool
) -> Safety:
    """`roles` has the places that the written terms take in the graph, where those are known."""
    keeps_question = (
        not fix.is_guess
        and keeps_meaning(fix.changes)
        and not (is_partial and _leaves_a_wrong_namespace(fix))
        and graph_names(fix.query) == graph_names(written)
        and all(
            _is_a_misspelling(change, written, roles)
            for change in fix.changes
            if change.kind == "respelling"
        )
    )
    is_safe = keeps_question and all(_cannot_be_meant(change, roles) for change in fix.changes)
    return Safety(keeps_question, is_safe)


def _leaves_a_wrong_namespace(fix: Fix) -> bool:
    """Whether some terms were moved out of a namespace, and others in it are left to do nothing."""
    pairs = ((c.old, c.new) for c in fix.changes if is_iri(c.old) and is_iri(c.new))
    homes = [(split_iri(str(old))[0], split_iri(str(new))[0]) for old, new in pairs]
    left = {split_iri(term)[0] for term in find(fix.query.where, str) if is_iri(term)}
    return any(old != new and old in left for old, new in homes)


def graph_names(query: m.Query) -> set[m.Term]:
    """A graph that is empty today may be filled tomorrow, so its name is part of the question."""
    blocks = (block.name for block in find(query, m.InGraph) if isinstance(block.name, str))
    return {*query.default_graphs, *query.named_graphs, *blocks}


def _is_a_misspelling(
    change: Change, written: m.Query, roles: Mapping[m.Term, frozenset[Role]]
) -> bool:
    old, new = change.old, change.new
    if isinstance(old, m.Var) and isinstance(new, m.Var):
        is_same_name = is_respelling(old.name, new.name) or is_slip(old.name, new.name)
        return is_same_name and not may_be_a_parameter(old, new, written)
    if not isinstance(old, str) or old not in roles:
        return False
    if is_iri(new) and _is_another_vocabulary(split_iri(old)[0], split_iri(str(new))[0]):
        return False
    if new == RDF_TYPE and "w3.org" not in old:
        return False  # A graph's own `type` is seldom a thing's class.
    patterns = list(find(written, m.Pattern))
    if any(old in find(pattern.predicate, str) for pattern in patterns):
        return "predicate" not in roles[old]
    new = str(new)
    if "class" in roles.get(new, ()):
        return "class" not in roles[old]
    # No dictionary tells "Jon" from "John", so the name of a thing must keep all its letters.
    is_by_label = not is_respelling(plain_text(old), plain_text(new))
    return not roles[old] and (is_by_label or _letters(old) == _letters(new))


def _is_another_vocabulary(old: str, new: str) -> bool:
    """Whether a name may mean something else in each: they are siblings, or two publishers'."""
    are_published = {old, new} <= set(WELL_KNOWN.values())
    return bool(sibling_word(old, new)) or (are_published and _host(old) != _host(new))


def _host(address: str) -> str:
    return urlsplit(address).netloc


def _letters(term: m.Term) -> str:
    return "".join(stems(plain_text(term)))


def _cannot_be_meant(change: Change, roles: Mapping[m.Term, frozenset[Role]]) -> bool:
    old, new = change.old, change.new
    if change.kind == "moved":
        return not isinstance(old, m.LeftJoin)  # A leading OPTIONAL does have a meaning.
    if change.kind != "respelling":
        return False
    if isinstance(old, m.Var) and isinstance(new, m.Var):
        return is_typo(old.name, new.name)
    if not (isinstance(old, str) and isinstance(new, str)):
        return False
    is_same_namespace = are_one_address(split_iri(old)[0], split_iri(new)[0])
    return not roles[old] and is_same_namespace and is_typo(plain_text(old), plain_text(new))
