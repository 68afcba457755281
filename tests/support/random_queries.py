"""Seeded queries over `graphs.PEOPLE`, in every form, with the slips that writers really make."""

import random
from collections.abc import Iterator

from tests.support.graphs import EX

_LINKS = (":knows", ":knows", ":livesIn", ":wrote", "a", ":nothing", ":knows/:livesIn", "^:knows")
_THINGS = (":ann", ":bob", ":rome", ":Writer", ":nobody")
_UNBOUND = "?g"


def random_queries(seed: int, count: int) -> Iterator[str]:
    """No LIMIT or SAMPLE leaves the engine a choice, so each query has one right result."""
    draw = random.Random(seed)
    for _ in range(count):
        yield f"PREFIX : <{EX}> {_Writer(draw).query()}"


class _Writer:
    def __init__(self, draw: random.Random) -> None:
        self.draw = draw
        self.made = 0

    def chance(self, share: float) -> bool:
        return self.draw.random() < share

    def new(self) -> str:
        self.made += 1
        return f"?v{self.made}"

    def known(self, bound: list[str]) -> str:
        return _UNBOUND if self.chance(0.2) else self.draw.choice(bound)

    def query(self) -> str:
        if self.chance(0.85):
            return self.select(depth=0)[0]
        where, bound = self.group(["?a"], depth=0)
        template = f"CONSTRUCT {{ ?a :linked {self.known(bound)} }}"
        return f"{self.draw.choice(('ASK', template))} WHERE {where}"

    def select(self, depth: int) -> tuple[str, list[str]]:
        where, bound = self.group(["?a"], depth)
        shown = list(dict.fromkeys(self.known(bound) for _ in range(self.draw.randint(1, 2))))
        columns, tail = list(shown), ""
        if self.chance(0.5):
            shown = shown[: self.draw.choice((0, 1, 1, 2))]
            total, keys = self.new(), list(shown)
            if self.chance(0.15):
                shown.append(self.new())
                keys.append(f"(STR({self.known(bound)}) AS {shown[-1]})")
            columns = [*shown, f"({self.aggregate(bound)} AS {total})"]
            tail = f" GROUP BY {' '.join(keys)}" if keys else ""
            tail += " HAVING (COUNT(*) > 1)" * self.chance(0.2)
            shown.append(total)
        elif self.chance(0.2):
            columns, shown = ["*"], bound
        tail += f" ORDER BY {self.draw.choice(shown)}" * self.chance(0.2)
        tail += " LIMIT 500" * self.chance(0.2)
        tail += " VALUES ?a { :ann :cat }" * (depth == 0 and self.chance(0.05))
        distinct = "DISTINCT " * self.chance(0.25)
        return f"SELECT {distinct}{' '.join(columns)} WHERE {where}{tail}", shown

    def aggregate(self, bound: list[str]) -> str:
        value = self.known(bound)
        return self.draw.choice(
            ("COUNT(*)", f"COUNT({value})", f"COUNT(DISTINCT {value})", f"MAX(STR({value}))")
        )

    def group(self, outer: list[str], depth: int) -> tuple[str, list[str]]:
        bound = [self.draw.choice(outer)]
        parts = [self.pattern(bound) for _ in range(self.draw.randint(1, 2))]
        if depth < 2:
            parts += [
                self.element(bound, depth + 1) for _ in range(self.draw.randint(0, 2 - depth))
            ]
        return f"{{ {' '.join(parts)} }}", list(dict.fromkeys(bound))

    def pattern(self, bound: list[str]) -> str:
        subject = self.draw.choice(bound)
        if self.chance(0.15):
            return f"{subject} {self.draw.choice(_LINKS)} {self.draw.choice(_THINGS)} ."
        bound.append(self.new())
        return f"{subject} {self.draw.choice((*_LINKS, ':age'))} {bound[-1]} ."

    def element(self, bound: list[str], depth: int) -> str:
        kind = self.draw.choice(
            ("OPTIONAL", "UNION", "MINUS", "EXISTS", "FILTER", "BIND", "VALUES", "SELECT")
        )
        value = self.known(bound)
        if kind == "FILTER":
            tests = (f"{value} != :bob", f"!BOUND({value})", f"{value} > 20", f"isIRI({value})")
            return f"FILTER({self.draw.choice(tests)})"
        if kind == "BIND":
            bound.append(self.new())
            expression = self.draw.choice((value, f"STR({value})", "1", ":rome"))
            return f"BIND({expression} AS {bound[-1]})"
        if kind == "VALUES":
            return f"VALUES {value} {{ :ann {self.draw.choice((':cat', 'UNDEF', ''))} }}"
        if kind == "SELECT":
            text, shown = self.select(depth)
            bound += shown
            return f"{{ {text} }}"
        text, inner = self.group(bound, depth)
        if kind == "EXISTS":
            return f"FILTER {'NOT ' * self.chance(0.5)}EXISTS {text}"
        if kind == "UNION":
            other, more = self.group(bound, depth)
            bound += inner + more
            return f"{text} UNION {other}"
        bound += inner * (kind == "OPTIONAL")
        return f"{kind} {text}"
