"""Tidies a routine: removes dead code, folds temporaries into their one use, and drops copies."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from cdd_transform.backend.statements import Kind, Routine, Statement, Sym, every, rename
from cdd_transform.backend.writer import BREAK
from cdd_transform.forms import Const, Expr, Global, builtin, listed, negated
from cdd_transform.ir import Var
from cdd_transform.passes.flow import closure

_WIDTH = 72


def tidy(routine: Routine) -> None:
    _remove_dead(routine.body)
    _propagate_copies(routine)
    _Folder(routine).fold(routine.body)
    _Coalescer(routine).coalesce(routine.body)
    _shape_control(routine.body)


def _remove_dead(body: list[Statement]) -> None:
    makers: dict[Sym, list[Statement]] = defaultdict(list)
    parents: dict[Statement, Statement] = {}
    for statement in every(body):
        parents.update({inner: statement for block in statement.blocks for inner in block})
        for target in statement.targets:
            makers[target].append(statement)

    def needs(item: Statement | Sym) -> Iterator[Statement | Sym]:
        if isinstance(item, Sym):
            yield from makers.get(item, ())
        else:
            yield from item.reads
            yield from [parents[item]] if item in parents else []

    roots = [s for s in every(body) if s.has_effect or s.kind is Kind.DO and not s.targets]
    live: set[Any] = closure(roots, needs)  # type: ignore[arg-type]

    def sweep(block: list[Statement]) -> None:
        block[:] = [statement for statement in block if statement in live]
        for statement in block:
            if statement.kind is Kind.FOR:
                _drop_columns(statement, live)
            for inner in statement.blocks:
                sweep(inner)

    sweep(body)


def _drop_columns(loop: Statement, live: set[Any]) -> None:
    columns = zip(loop.targets, loop.code.args, strict=False)
    own = loop.targets[0].role
    kept = [(target, code) for target, code in columns if target in live or target.role == own]
    counter = loop.targets[-1:] if loop.start and loop.targets[-1] in live else ()
    loop.targets = (*(target for target, _ in kept), *counter)
    loop.code, loop.start = listed([code for _, code in kept]), loop.start if counter else None


def _assignments(routine: Routine) -> Counter[Sym]:
    counts = Counter(target for statement in every(routine.body) for target in statement.targets)
    for _, parameter, _ in routine.parameters:
        # The conversion of an argument comes before every use.
        counts.update([parameter] if parameter and not counts[parameter] else [])
    return counts


def _propagate_copies(routine: Routine) -> None:
    """Where a temporary or a rule's result only renames something, use one name for both."""
    counts = _assignments(routine)
    same: dict[Sym, Sym] = {}

    def sweep(block: list[Statement]) -> None:
        kept: list[Statement] = []
        for statement in block:
            statement.replace(same)
            source = statement.code
            if statement.kind is Kind.LET and isinstance(source, Sym) and statement.star is None:
                (target,) = statement.targets
                if counts[target] == counts[source] == 1 and not target.var.name:
                    same[target] = source
                    continue
            kept.append(statement)
            for inner in statement.blocks:
                sweep(inner)
        block[:] = kept

    sweep(routine.body)


def _width(code: Any) -> int:
    if isinstance(code, Expr):
        return sum(map(len, code.form.pieces)) + sum(map(_width, code.args)) + 1
    if isinstance(code, Sym):
        return len(code.role) + (len(code.var.name) or 3)
    return len(code.text) if isinstance(code, Const) else len(code.name + getattr(code, "path", ""))


class _Folder:
    """A temporary is folded with all its companions or not at all, so that they read alike."""

    def __init__(self, routine: Routine) -> None:
        self._assigned = _assignments(routine)
        self._reads = Counter(sym for statement in every(routine.body) for sym in statement.reads)

    def fold(self, block: list[Statement]) -> None:
        for statement in block:
            for inner in statement.blocks:
                self.fold(inner)
        readers = self._readers(block)
        groups: dict[Any, list[Statement]] = defaultdict(list)
        for statement in block:
            for target in statement.targets:
                groups[statement if statement.is_scratch else target.var].append(statement)
        gone: set[Statement] = set()
        order = {statement: index for index, statement in enumerate(block)}
        for group in sorted(groups.values(), key=lambda group: order[group[-1]]):
            if all(statement in readers for statement in group) and self._fits(group, readers):
                for statement in group:
                    readers[statement].replace({statement.targets[0]: statement.code})
                gone.update(group)
        block[:] = [statement for statement in block if statement not in gone]

    @staticmethod
    def _fits(group: list[Statement], readers: dict[Statement, Statement]) -> bool:
        if any(readers[statement] in group for statement in group):
            return False
        first, width = group[0], _WIDTH
        width += 16 if first.is_scratch and not first.targets[0].var.name else 0
        return all(_width(s.code) + _width(readers[s].code) <= width for s in group)

    def _readers(self, block: list[Statement]) -> dict[Statement, Statement]:
        """For each assignment that could be folded, the one statement that reads it."""
        found: dict[Statement, Statement] = {}
        waiting: dict[Sym, Statement] = {}
        inputs: dict[Statement, set[Sym]] = {}
        for statement in block:
            reads = statement.reads
            inputs[statement] = {sym for sym in reads if self._assigned[sym] > 1}
            if not statement.is_sealed and statement.kind is not Kind.WHILE:
                for sym in reads:
                    maker = waiting.pop(sym, None)
                    if maker and (maker.is_scratch or _same_line(maker, statement)):
                        found[maker] = statement
                        inputs[statement] |= inputs[maker]
            plain = statement.kind is Kind.LET and not statement.has_effect
            if not plain and not statement.is_check:
                waiting.clear()
            # Reassigning a variable outdates what reads it, directly or through what is folded.
            outdated = {target for target in statement.targets if self._assigned[target] > 1}
            for sym, maker in list(waiting.items()) if outdated else ():
                if not outdated.isdisjoint(inputs[maker]):
                    del waiting[sym]
            if plain and statement.star is None and not statement.is_sealed:
                (target,) = statement.targets
                unnamed = statement.is_scratch or not target.var.name
                if unnamed and self._assigned[target] == self._reads[target] == 1:
                    waiting[target] = statement
        return found


def _same_line(maker: Statement, reader: Statement) -> bool:
    if maker.span is None or reader.span is None:
        return reader.kind is not Kind.DO or isinstance(maker.code, (Const, Global))
    return maker.span.quoted == reader.span.quoted


class _Coalescer:
    """Computes a carried or merged value in place, where the old one is no longer needed."""

    def __init__(self, routine: Routine) -> None:
        self._assigned = _assignments(routine)
        self._pinned = {s.var for t in every(routine.body) if t.is_sealed for s in t.reads}

    def coalesce(self, block: list[Statement]) -> None:
        for statement in block:
            for inner in statement.blocks:
                self.coalesce(inner)
        copies: dict[tuple[Var, Var], list[Statement]] = defaultdict(list)
        for statement in block:
            source = statement.code
            if statement.kind is Kind.LET and statement.span is None and isinstance(source, Sym):
                if statement.star is None and source.role == statement.targets[0].role:
                    copies[source.var, statement.targets[0].var].append(statement)
        for (old, _), group in copies.items():
            if old not in self._pinned and all(self._is_free(block, copy) for copy in group):
                self._assigned.update({c.targets[0]: self._assigned[c.code] for c in group})
                rename(block, {copy.code: copy.targets[0] for copy in group})
                self._assigned.subtract(_drop_self_copies(block))
                self._pinned.add(old)

    def _is_free(self, block: list[Statement], copy: Statement) -> bool:
        """Whether the copy's target is left alone from where its source is first assigned."""
        source, (target,) = copy.code, copy.targets
        before = block[: block.index(copy)]
        made = sum(source in s.targets for s in every(before) if s.kind is Kind.LET)
        clash = False

        def scan(statements: list[Statement], assigned: bool) -> bool:
            nonlocal clash
            for s in statements:
                touched = target in s.reads or target in s.targets
                clash = clash or assigned and (touched or s.code == BREAK and s in leaving)
                arms = [scan(inner, assigned) for inner in s.blocks]
                if s.kind is not Kind.IF and any(arms) and not assigned:
                    scan([s], True)
                assigned = assigned or any(arms) or source in s.targets
            return assigned

        leaving = set(_outside_loops(before))
        return scan(before, False) and not clash and made == self._assigned[source]


def _outside_loops(block: list[Statement]) -> Iterator[Statement]:
    for statement in block:
        yield statement
        for inner in statement.blocks if statement.kind is Kind.IF else ():
            yield from _outside_loops(inner)


def _drop_self_copies(block: list[Statement]) -> list[Sym]:
    def is_idle(s: Statement) -> bool:
        return s.kind is Kind.LET and s.star is None and s.targets == (s.code,)

    dropped = [s.targets[0] for s in block if is_idle(s)]
    block[:] = [s for s in block if not is_idle(s)]
    return dropped + [sym for s in block for inner in s.blocks for sym in _drop_self_copies(inner)]


def _shape_control(block: list[Statement]) -> None:
    for statement in block:
        for inner in statement.blocks:
            _shape_control(inner)
        if statement.kind is Kind.IF:
            statement.code = _as_test(statement.code)
            if not statement.blocks[0] and statement.blocks[1]:
                statement.code, statement.blocks = negated(statement.code), statement.blocks[::-1]
        elif statement.kind is Kind.WHILE and len(body := statement.blocks[0]) > 1:
            first = body[0]
            if first.kind is Kind.IF and first.blocks[0][0].code == BREAK and not first.blocks[1]:
                statement.code = _as_test(negated(body.pop(0).code))


def _as_test(code: Any) -> Any:
    """`if bool(c)` is `if c`."""
    if not isinstance(code, Expr):
        return code
    if code.args[:1] == (builtin("bool"),) and code.form.pieces == ("", "(", ")"):
        return _as_test(code.args[1])
    logical = code.form.pieces in (("not ", ""), ("", " and ", ""), ("", " or ", ""))
    return Expr(code.form, tuple(map(_as_test, code.args))) if logical else code
