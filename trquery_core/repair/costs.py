"""What an edit costs: how far it strays from what was written. A repair costs its edits' sum."""

RESPELLING = 0.05
"""The same thing, written as the graph writes it."""
CORRECTION = 0.1
"""The same meaning, put so that the graph can answer: a subclass path, a cast."""
REVERSAL = 0.2
STEP = 0.3
GUESS = 0.8
"""A term with nothing but its fit to speak for it. A like name brings it towards CORRECTION."""
LOOSENING = 3.0
UNTESTED = 0.1
"""Added for a term that has the right name but was not seen to fit."""
DOUBT = 0.15
"""Added when the query made sense as it was."""


def by_evidence(evidence: float) -> float:
    """The cost of a new term, given from 0 to 1 how much speaks for it."""
    return GUESS - (GUESS - CORRECTION) * evidence
