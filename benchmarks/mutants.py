"""The faults that cosmic-ray would plant in a file, each with its kind."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

KINDS = ("arithmetic", "comparison", "boundary", "logic", "number", "other")
_BOUNDARIES = ("_Lt_LtE", "_LtE_Lt", "_Gt_GtE", "_GtE_Gt")
_LOGIC = ("Not", "AndWithOr", "OrWithAnd", "TrueWithFalse", "FalseWithTrue")

# A line and a column.
_Point = tuple[int, int]


class Mutant(NamedTuple):
    """`statement` are the lines of the statement that it lies in, short of any block below that."""

    path: str
    line: int
    statement: range
    operator: str
    occurrence: int

    @property
    def kind(self) -> str:
        if "ComparisonOperator" in self.operator:
            return "boundary" if self.operator.endswith(_BOUNDARIES) else "comparison"
        if self.operator.endswith(_LOGIC):
            return "logic"
        if "Operator" in self.operator:
            return "arithmetic"
        return "number" if self.operator.endswith("NumberReplacer") else "other"

    def planted_in(self, source: str) -> str:
        return str(mutate_code(source, get_operator(self.operator)(), self.occurrence))


def _is_named_constant(statement: ast.stmt) -> bool:
    """A threshold, which a test could only restate."""
    if not isinstance(statement, ast.Assign):
        return False
    arithmetic = ast.Constant | ast.Tuple | ast.BinOp | ast.UnaryOp | ast.Name | ast.operator | ast.unaryop | ast.Load
    return all(isinstance(node, arithmetic) for node in ast.walk(statement.value))


def _left_alone(tree: ast.Module) -> Iterator[tuple[_Point, _Point]]:
    """Named constants, and type annotations, in which a fault would only stop the import."""
    annotations = (getattr(node, name, None) for node in ast.walk(tree) for name in ("annotation", "returns"))
    for node in (*filter(None, annotations), *filter(_is_named_constant, tree.body)):
        yield (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)


def _statements(tree: ast.Module) -> dict[int, range]:
    """By line."""
    found = {}
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.stmt)):
        block = getattr(node, "body", None)
        lines = range(node.lineno, max(block[0].lineno, node.lineno + 1) if block else node.end_lineno + 1)
        found |= dict.fromkeys(lines, lines)
    return found


def mutants_of(root: Path, path: str) -> Iterator[Mutant]:
    source = (root / path).read_text(encoding="utf-8")
    tree, nodes = ast.parse(source), list(ast_nodes(get_ast(source)))
    left_alone, statements = list(_left_alone(tree)), _statements(tree)
    for name in sorted(name for name in operator_names() if not get_operator(name).arguments()):
        operator = get_operator(name)()
        starts = (start for node in nodes for start, _ in operator.mutation_positions(node))
        for occurrence, start in enumerate(starts):
            if not any(first <= start < last for first, last in left_alone):
                line = start[0]
                yield Mutant(path, line, statements.get(line, range(line, line + 1)), name, occurrence)
