"""Putting property paths together, and taking them apart."""

from collections.abc import Iterable

from trquery_core.query import model as m


def chain(*steps: m.Path) -> m.Path:
    """The steps, one after another."""
    flat = [s for step in steps for s in (step.steps if isinstance(step, m.Chain) else [step])]
    return flat[0] if len(flat) == 1 else m.Chain(tuple(flat))


def any_path(options: Iterable[m.Path]) -> m.Path:
    """Any one of the options."""
    unique = tuple(dict.fromkeys(options))
    return unique[0] if len(unique) == 1 else m.Alternative(unique)


def last_steps(path: m.Var | m.Path) -> list[m.Term]:
    """The predicates whose objects a path can end in."""
    match path:
        case str():
            return [path]
        case m.Chain(steps):
            return last_steps(steps[-1])
        case m.Alternative(options):
            return [step for option in options for step in last_steps(option)]
    return []
