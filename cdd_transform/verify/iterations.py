"""With --iterations the generated code is that of a changed function. This makes the change."""

from __future__ import annotations

import ast
import dataclasses
from collections import defaultdict
from pathlib import Path
from types import CodeType

from cdd_transform import pipeline
from cdd_transform.errors import Code, Refused
from cdd_transform.options import Options
from cdd_transform.source import SourceFile


def fixed_loops(file: SourceFile, options: Options) -> dict[Path, CodeType]:
    """The code of each file that holds such a loop: those that are refused without the option."""
    if options.iterations is None:
        return {}
    lines = defaultdict(set)
    try:
        pipeline.generate(file, dataclasses.replace(options, iterations=None))
    except Refused as refused:
        for refusal in refused.refusals:
            if refusal.code == Code.LOOP_END.value:
                lines[Path(refusal.path).resolve()].add(refusal.line)
    return {path: _fixed(path, lines[path], options.iterations) for path in lines}


def _fixed(path: Path, lines: set[int], count: int) -> CodeType:
    tree = ast.fix_missing_locations(_Counter(lines, count).visit(SourceFile.read(path).tree))
    return compile(tree, str(path), "exec", dont_inherit=True)


class _Counter(ast.NodeTransformer):
    def __init__(self, lines: set[int], count: int) -> None:
        self.lines, self.count = lines, count

    def visit_While(self, node: ast.While) -> ast.AST:
        self.generic_visit(node)
        own = {line for line in self.lines if node.lineno <= line <= (node.end_lineno or 0)}
        if not own:
            return node
        self.lines -= own
        loop = ast.parse(f"for _cdd_round in b'.' * {self.count}: pass").body[0]
        assert isinstance(loop, ast.For)
        loop.body, loop.orelse = node.body, node.orelse
        return ast.copy_location(loop, node)
