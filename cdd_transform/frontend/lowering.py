"""Lowers one objective, again and again until its guesses about what varies hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import libcst as cst

from cdd_transform.errors import Code, InputError, Refusal, Refused
from cdd_transform.frontend import inlining, modules, names, objects
from cdd_transform.frontend.builder import Builder, Hints
from cdd_transform.frontend.known import Closure, Known, Value
from cdd_transform.ir import Block, Function, Parameter, Var, operations
from cdd_transform.passes.activity import first_guess
from cdd_transform.rulebook import Rulebook
from cdd_transform.source import Span


@dataclass
class Lowered:
    function: Function
    refusals: list[Refusal]


def lower(rules: Rulebook, build: Callable[[Builder], Function]) -> Lowered:
    hints = Hints()
    while True:
        b = Builder(rules, hints, inlining.materialise)
        function = build(b)
        if b.again:
            continue
        varied = {var for part in with_helpers(function) for var in first_guess(part)}
        sites = {b.sites[var] for var in varied if var in b.sites}
        if varied.isdisjoint(b.assumed_constant) or sites <= hints.varying:
            return Lowered(function, b.refusals)
        hints.varying |= sites


def with_helpers(function: Function) -> list[Function]:
    found = [function]
    for caller in found:
        found += dict.fromkeys(
            op.callee for op in operations(caller.body) if op.callee and op.callee not in found
        )
    return found


def choose_varying(name: str, candidates: Sequence[str], wrt: Sequence[str] | None) -> list[str]:
    if wrt is None:
        if not candidates:
            raise InputError(f"{name} takes no parameter that could vary")
        return [candidates[0]]
    for wanted in wrt:
        if wanted not in candidates:
            listed = ", ".join(candidates) or "none"
            raise InputError(f"{name} has no parameter {wanted!r} to vary; it has: {listed}")
    return list(wrt)


def from_file(
    rules: Rulebook,
    target: objects.Function,
    name: str,
    owner: objects.Class | None,
    wrt: Sequence[str] | None,
) -> Lowered:
    """Lower a function or a method of a module that is known by its source."""
    if target.objection:
        raise Refused([target.objection])
    function = target.closure()
    listed = function.definition.parameters
    receiver = bool(owner) and target.binder != "staticmethod" and bool(listed)
    candidates = [n for n, kind, _ in listed[receiver:] if kind != "**"]
    varying = choose_varying(name, candidates, wrt)

    def facts(index: int, parameter: cst.Param) -> Known | None:
        if owner and receiver and index == 0:
            return owner if target.binder == "classmethod" else objects.Instance(owner)
        if parameter.annotation is None:
            return None
        text = cst.Module([]).code_for_node(parameter.annotation.annotation)
        return objects.annotated(target.module, text)

    def default(parameter: str) -> object:
        found = target.module.default(target.node, parameter, target.reference)
        return found.reference if isinstance(found, modules.Entry) else found

    def build(b: Builder) -> Function:
        with inlining.entered(b, function, None) as scope:
            span, parameters = b.span, []
            for index, (own, kind, node) in enumerate(listed):
                var = Var(own)
                parameters.append(
                    Parameter(var, kind, node.default and default(own), own in varying)
                )
                if own in varying:
                    b.tainted.add(var)
                elif known := facts(index, node):
                    b.known[var] = known
                    b.receivers.add(var)
                names.bind(b, own, var, scope)
            return finish(b, name, parameters, span, inlining.body(b))

    return lower(rules, build)


def finish(
    b: Builder, name: str, parameters: list[Parameter], span: Span, result: Value
) -> Function:
    if isinstance(result, Closure):
        advice = "pass what it returns to cdd_transform.difference"
        b.refusals.append(span.refusal(Code.CONSTRUCT, f"{name} returns a function", advice))
        result = parameters[0].var
    return Function(name, tuple(parameters), span, Block(tuple(b.nodes), (result,)))
