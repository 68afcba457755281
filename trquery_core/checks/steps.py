"""Checks that ask the graph side by side, so that all their questions share one request.

A check is a generator. It yields its questions, and is sent their replies.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.cache import cached, recall
from trquery_core.query.model import Query
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply

T = TypeVar("T")
U = TypeVar("U")

_SENDING = Sending("optional", share=1.0, per_request=120)


class Question(NamedTuple):
    """A SELECT. One about the vocabulary is the same for many queries, and its reply is cached."""

    query: Query
    is_about_vocabulary: bool = False


Steps: TypeAlias = Generator[Sequence[Question], Sequence[Reply], T]


def known(value: T) -> Steps[T]:
    """Steps that ask nothing."""
    yield from ()
    return value


def replies_to(queries: Iterable[Query]) -> Steps[Sequence[Reply]]:
    """A fresh reply to each query."""
    questions = [Question(query) for query in queries]
    return (yield questions) if questions else []


def together(jobs: Iterable[Steps[T]]) -> Steps[list[T]]:
    """The jobs' results. Each round asks the next questions of all that are unfinished."""
    jobs = list(jobs)
    results: dict[int, T] = {}
    answers: dict[int, Sequence[Reply] | None] = dict.fromkeys(range(len(jobs)))
    while True:
        waiting: dict[int, Sequence[Question]] = {}
        for place, answer in answers.items():
            try:
                waiting[place] = next(jobs[place]) if answer is None else jobs[place].send(answer)
            except StopIteration as stop:
                results[place] = stop.value
        if not waiting:
            return [results[place] for place in range(len(jobs))]
        replies = iter((yield [each for questions in waiting.values() for each in questions]))
        answers = {place: [next(replies) for _ in asked] for place, asked in waiting.items()}


def both(first: Steps[T], second: Steps[U]) -> Steps[tuple[T, U]]:
    """`together` for two jobs whose results differ in type."""
    jobs: list[Steps[Any]] = [first, second]
    results = yield from together(jobs)
    return results[0], results[1]


async def carry_out(call: Call, steps: Steps[T]) -> tuple[T, bool]:
    """The result of the steps, with one request for each round, and whether every reply came."""
    is_whole = True
    try:
        questions = next(steps)
        while True:
            replies = await _answer(call, questions)
            is_whole &= not any(reply.cut for reply in replies)
            questions = steps.send(replies)
    except StopIteration as stop:
        return stop.value, is_whole


def remembered(call: Call, query: Query) -> Steps[Reply]:
    """The reply to a question about the vocabulary, which takes no round if it is cached."""
    reply: Reply | None = recall(call, [query]).get(query)
    return reply or (yield [Question(query, is_about_vocabulary=True)])[0]


async def _answer(call: Call, questions: Sequence[Question]) -> list[Reply]:
    queries = list(dict.fromkeys(question.query for question in questions))
    replies = dict(zip(queries, await ask(call, queries, _SENDING), strict=True))

    async def just_sent(lacking: list[Query]) -> dict[Query, Reply]:
        return {query: replies[query] for query in lacking}

    lasting = (question.query for question in questions if question.is_about_vocabulary)
    await cached(call, lasting, just_sent, lambda reply: not reply.cut)
    return [replies[question.query] for question in questions]
