"""From the grammar's trees, and the values lifted out of the skeleton, to the query model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, groupby
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.parse import grammar
from trquery_core.query.parse.error_hints import unexpected
from trquery_core.query.parse.folding import Clauses, Operands
from trquery_core.query.parse.grammar import ParseTree, Stuck
from trquery_core.query.parse.skeleton import BLANK, SIGNED, Piece
from trquery_core.query.parse.tokens import Fault, Token
from trquery_core.query.terms import RDF

_EMPTY_LIST = f"<{RDF}nil>"
_UNARY = {"UnaryNot": "!", "UnaryMinus": "-", "UnaryPlus": "+"}
_LOGICAL = {"ConditionalOrExpression": "||", "ConditionalAndExpression": "&&"}


def build(pieces: list[Piece], tokens: Sequence[Token]) -> m.Query:
    """The query that a skeleton spells."""
    builder = _Builder(pieces, tokens, _BlankNodes(tokens))
    return builder.query(builder.read("Query"))


class _BlankNodes:
    """Hidden variables for blank nodes, named apart from the query's own variables."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        taken = {token.text[1:] for token in tokens if token.kind == "variable"}
        self._names = (name for number in count(1) if (name := f"_b{number}") not in taken)
        self.named: dict[object, m.Var] = {}

    def variable(self, label: object) -> m.Var:
        if label not in self.named:
            self.named[label] = m.Var(next(self._names), hidden=True)
        return self.named[label]


class _Builder:
    def __init__(self, pieces: list[Piece], tokens: Sequence[Token], blanks: _BlankNodes) -> None:
        self._pieces = pieces
        self._tokens = tokens
        self._blanks = blanks

    def read(self, rule: grammar.Rule) -> Any:
        tree = grammar.read(tuple([piece.symbol for piece in self._pieces]), rule)
        if not isinstance(tree, Stuck):
            return tree
        if tree.position < len(self._pieces):
            raise unexpected(self._tokens, self._pieces[tree.position].token)
        end = len(self._tokens) if rule == "Query" else self._pieces[-1].token + 1
        raise unexpected(self._tokens, end)

    def query(self, tree: ParseTree) -> m.Query:
        parts = tree.parts
        datasets = [clause.parts for clause in parts.get("datasetClause", ())]
        counts = _parts(parts, "limitoffset")
        query = m.Query(
            where=self._group(parts["where"]) if "where" in parts else m.Group(),
            modifier=parts.get("modifier"),
            group_by=tuple(map(self._column, _conditions(parts, "groupby"))),
            having=tuple(map(self._expression, _conditions(parts, "having"))),
            order_by=tuple(map(self._order, _conditions(parts, "orderby"))),
            limit=self._optional(counts.get("limit")),
            offset=self._optional(counts.get("offset")),
            values=self._optional(_parts(parts, "valuesClause").get("var", [None])[0]),
            default_graphs=tuple(self._node(d["default"]) for d in datasets if "default" in d),
            named_graphs=tuple(self._node(d["named"]) for d in datasets if "named" in d),
        )
        return self._with_form(query, tree)

    def _with_form(self, query: m.Query, tree: ParseTree) -> m.Query:
        parts = tree.parts
        match tree.name:
            case "AskQuery":
                return replace(query, form="ASK")
            case "DescribeQuery":
                described = tuple(map(self._node, parts.get("var", ())))
                return replace(query, form="DESCRIBE", described=described)
            case "ConstructQuery":
                self._blanks.named.clear()  # A template's blank nodes are its own.
                if self._pieces[1].symbol == "{":
                    template = self._patterns(parts.get("template", ()))
                else:
                    template = self._elements(_parts(parts, "where").get("part", ()))
                return replace(query, form="CONSTRUCT", template=tuple(template))
        columns = map(self._column, parts.get("projection", ()))
        # A variable selected twice is one column, and some engines refuse the repeat.
        unique = {item if isinstance(item, m.Var) else at: item for at, item in enumerate(columns)}
        return replace(query, projection=tuple(unique.values()) or None)

    def _column(self, tree: Any) -> Any:
        if not isinstance(tree, ParseTree) or tree.name not in ("vars", "GroupAs"):
            return self._expression(tree)
        if "expr" not in tree.parts:
            return self._node(tree.parts["var"])
        expression = self._expression(tree.parts["expr"])
        name = tree.parts.get("evar", tree.parts.get("var"))
        return expression if name is None else m.Bind(expression, self._node(name))

    def _order(self, tree: ParseTree) -> m.Order:
        return m.Order(self._expression(tree.parts["expr"]), tree.parts.get("order") == "DESC")

    def _group(self, tree: ParseTree) -> m.Group:
        if tree.name == "SubSelect":
            return m.Group((self.query(tree),))
        return m.Group(tuple(self._elements(tree.parts.get("part", ()))))

    def _elements(self, trees: Sequence[ParseTree]) -> list[Any]:
        elements: list[m.Element] = []
        for tree in trees:
            if tree.name == "TriplesBlock":
                elements += self._patterns(tree.parts.get("triples", ()))
            elif clauses := self._unfolded(tree.parts.get("expr"), Clauses):
                elements += [part._element(part.read("GraphPatternNotTriples")) for part in clauses]
            else:
                elements.append(self._element(tree))
        return elements

    def _element(self, tree: ParseTree) -> m.Element:
        parts = tree.parts
        match tree.name:
            case "Filter":
                return m.Filter(self._expression(parts["expr"]))
            case "Bind":
                return m.Bind(self._expression(parts["expr"]), self._node(parts["var"]))
            case "InlineData":
                values: m.Values = self._pieces[parts["var"][0]].value
                return values
            case "OptionalGraphPattern":
                return m.LeftJoin(self._group(parts["graph"]))
            case "MinusGraphPattern":
                return m.Minus(self._group(parts["graph"]))
            case "GraphGraphPattern":
                name, group = self._node(parts["term"]), self._group(parts["graph"])
                silent = self._pieces[parts["term"] - 1].value
                return m.InGraph(name, group) if silent is None else m.Service(name, group, silent)
        first, *others = parts["graph"]
        if others:
            return m.Union(tuple(map(self._group, parts["graph"])))
        return self.query(first) if first.name == "SubSelect" else self._group(first)

    def _patterns(self, blocks: Sequence[list[Any]]) -> list[m.Pattern]:
        return [
            m.Pattern(self._node(block[at]), self._path(block[at + 1]), self._node(block[at + 2]))
            for block in blocks
            for at in range(0, len(block), 3)
        ]

    def _path(self, tree: Any) -> Any:
        if not isinstance(tree, ParseTree):
            return tree if isinstance(tree, str) else self._pieces[tree].value
        part = tree.parts.get("part", ())
        match tree.name:
            case "PathAlternative":
                return m.Alternative(tuple(map(self._path, part)))
            case "PathSequence":
                return m.Chain(tuple(map(self._path, part)))
            case "PathElt":
                return m.Repeat(self._path(part), tree.parts["mod"])
            case "PathEltOrInverse":
                return m.Inverse(self._path(part))
            case "PathNegatedPropertySet":
                return m.Negated(tuple(map(self._path, part)))
        raise Fault("a property path cannot hold DISTINCT, nor a repeated step after '!^'")

    def _node(self, leaf: int | str) -> Any:
        if isinstance(leaf, str):
            return self._blanks.variable((self, leaf)) if leaf.startswith("_:") else leaf
        symbol, value, token = self._pieces[leaf]
        if isinstance(value, m.Inverse | Operands):
            raise unexpected(self._tokens, token)
        return self._blanks.variable(value) if symbol == BLANK else value

    def _optional(self, position: int | None) -> Any:
        return None if position is None else self._pieces[position].value

    def _expression(self, tree: Any) -> m.Expression:
        if not isinstance(tree, ParseTree):
            node: m.Node = self._node(tree)
            return node
        name, parts = tree
        if name in _LOGICAL:
            return m.Operation(_LOGICAL[name], self._list([parts["expr"], *parts["other"]]))
        if name in _UNARY:
            operand = parts["expr"]
            is_signed = isinstance(operand, int) and self._pieces[operand].symbol == SIGNED
            if is_signed and name == "UnaryPlus":  # That sign is the placeholder's own.
                return self._expression(operand)
            return m.Operation(_UNARY[name], (self._expression(operand),))
        if name == "RelationalExpression":
            right = _listed(parts["other"]) if parts["op"].endswith("IN") else [parts["other"]]
            return m.Operation(parts["op"], self._list([parts["expr"], *right]))
        return self._arithmetic(tree) if name.endswith("Expression") else self._call(tree)

    def _arithmetic(self, tree: ParseTree) -> m.Expression:
        result = self._expression(tree.parts["expr"])
        steps = zip(tree.parts["op"], tree.parts["other"], strict=True)
        for operator, run in groupby(steps, key=lambda step: step[0]):
            left: tuple[m.Expression, ...] = (result,)
            if isinstance(result, m.Operation) and result.operator == operator:
                left = result.operands if len(result.operands) > 1 else left
            result = m.Operation(operator, (*left, *self._list([step[1] for step in run])))
        return result

    def _call(self, tree: ParseTree) -> m.Expression:
        parts, name = tree.parts, tree.name.partition("_")[2].upper()
        distinct = bool(parts.get("distinct"))
        if tree.name == "Function":
            return m.Function(self._node(parts["iri"]), self._list(parts.get("expr", ())), distinct)
        if tree.name.startswith("Aggregate"):
            argument = None if parts["vars"] == "*" else self._expression(parts["vars"])
            separator = self._optional(parts.get("separator"))
            if separator and not separator.endswith('"'):
                raise unexpected(self._tokens, self._pieces[parts["separator"]].token)
            return m.Aggregate(name.replace("CONCAT", "_CONCAT"), argument, distinct, separator)
        if name.endswith("EXISTS"):
            return m.Exists(self._group(parts["graph"]), negated=name == "NOTEXISTS")
        return m.Function(name, self._list([x for part in parts.values() for x in _listed(part)]))

    def _list(self, trees: Sequence[Any]) -> tuple[m.Expression, ...]:
        return tuple([operand for tree in trees for operand in self._operands(tree)])

    def _operands(self, tree: Any) -> list[m.Expression]:
        if parts := self._unfolded(tree, Operands):
            return [part._expression(part.read("Expression")) for part in parts]
        return [self._expression(tree)]

    def _unfolded(self, tree: Any, kind: type[Clauses | Operands]) -> list[_Builder]:
        """A builder for each part, if the tree is a placeholder for folded parts of this kind."""
        if isinstance(tree, int) and isinstance(folded := self._pieces[tree].value, kind):
            return [_Builder(pieces, self._tokens, self._blanks) for pieces in folded.parts]
        return []


def _parts(parts: Any, name: str) -> Any:
    return parts[name].parts if name in parts else {}


def _conditions(parts: Any, clause: str) -> Any:
    return _parts(parts, clause).get("condition", ())


def _listed(part: Any) -> list[Any]:
    return part if isinstance(part, list) else [] if part == _EMPTY_LIST else [part]
