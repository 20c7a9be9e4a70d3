"""Lowers one call of a live callable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cdd_transform import structure
from cdd_transform.forms import Global, const, form
from cdd_transform.frontend import calls, inlining, lowering
from cdd_transform.frontend.builder import Builder
from cdd_transform.frontend.known import Arguments, Closure, Definition, Known, Namespace, Spline
from cdd_transform.frontend.lowering import Lowered
from cdd_transform.frontend.syntax import Piece
from cdd_transform.ir import UNSET, Function, Node, Op, Operand, Parameter, Var, operations, rewrite
from cdd_transform.live import library, members, sources, targets
from cdd_transform.live.signatures import Shape
from cdd_transform.live.trust import Trust
from cdd_transform.live.world import World
from cdd_transform.rulebook import Rulebook
from cdd_transform.source import SourceFile, Span

# Generated code calls it wherever the objective may have changed what the code relies on.
GUARD = Global("_expect_unchanged", key="live guard")

_STORES = (structure.STORE_OUTSIDE, structure.COUNT)
_NOT_FOLLOWED = (structure.UNKNOWN, structure.EFFECT, structure.RANDOM)


@dataclass
class LiveLowered:
    lowered: Lowered
    world: World
    # The operation before each call of GUARD.
    guarded: list[Span]


class _NoNames(Namespace):
    """The outermost frame only lends its position to the call: no source is lowered in it."""

    def lookup(self, b: Builder, name: str) -> None:
        return None

    def holder(self, b: Builder, name: str) -> Operand:
        return UNSET

    def imported(self, b: Builder, module: str, level: int, member: str) -> Operand:
        return UNSET


def lower(rules: Rulebook, target: Any, shape: Shape, trust: Trust) -> LiveLowered:
    assigned: set[str] = set()
    while True:
        world = World(rules, target, trust, frozenset(assigned))
        lowered = _lower(world, shape)
        functions = lowering.with_helpers(lowered.function)
        for function in functions:
            assigned |= {op.spelling for op in operations(function.body) if op.rule in _STORES}
        if world.written.isdisjoint(assigned):
            return LiveLowered(lowered, world, _guard(functions, world))


def _call_site(target: Any) -> Piece:
    """Where the outermost call is said to be."""
    if function := targets.principal(target):
        return sources.source_of(function)[0]
    file = SourceFile(f"lambda x: {targets.name_of(target)}(x)", "<callable>")
    return Piece(file, file.tree.body[0].value)  # type: ignore[attr-defined]


def _lower(world: World, shape: Shape) -> Lowered:
    target = world.root.value
    name, piece = targets.name_of(target), _call_site(target)
    caller = Closure(Definition(name, piece, piece.node, _NoNames()), lambda b, name: UNSET)

    def build(b: Builder) -> Function:
        with inlining.entered(b, caller, None):
            span = b.span
            parameters = [Parameter(Var(a.name), "either", None, a.varies) for a in shape]
            arguments: Arguments = []
            for argument, parameter in zip(shape, parameters, strict=True):
                b.labelled.add(var := parameter.var)
                if argument.varies:
                    b.tainted.add(var)
                elif known := _declared(world, argument.name):
                    b.known[var] = known
                    b.receivers.add(var)
                arguments.append((argument.keyword and f"{argument.keyword}=", var))
            result = calls.apply(b, world.named(b, world.root, name), arguments)
            return lowering.finish(b, name, parameters, span, result)

    return lowering.lower(world.rules, build)


def _declared(world: World, parameter: str) -> Known | None:
    place = world.root.at(targets.class_of, parameter, can_change=False)
    if not isinstance(place.value, type):
        return None
    if library.is_spline(place.value):
        place.rely()
        return Spline()
    return None if library.is_library(place.value.__module__) else members.Unseen(world, place)


def _guard(functions: list[Function], world: World) -> list[Span]:
    """Check the probes again after each operation that could change what they read."""
    read = {step.key for step in world.record.steps if isinstance(step.key, str)}
    read |= {name for place in world.closures for name in place.value.__code__.co_freevars}
    spans: list[Span] = []

    def guarded(node: Node) -> list[Node]:
        if not isinstance(node, Op):
            return [node]
        stores = node.rule in _STORES and node.spelling in read
        if not (node.rule in _NOT_FOLLOWED or stores or (world.reads_items and node.rule.writes)):
            return [node]
        spans.append(node.span)
        args = GUARD, const(len(spans) - 1)
        return [node, Op((), structure.CHECK, form("{}({})"), args, ("", ""), node.span)]

    for function in functions:
        function.body = rewrite(function.body, guarded)
    return spans
