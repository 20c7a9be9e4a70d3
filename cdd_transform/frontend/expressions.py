"""Lowers expressions to single operations."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import libcst as cst

from cdd_transform import structure
from cdd_transform.constants import UNKNOWN_VALUE, number_of, value_of
from cdd_transform.errors import Code
from cdd_transform.forms import Const, Form, const, form, unary
from cdd_transform.frontend import (
    calls,
    effects,
    exposure,
    inlining,
    loops,
    masks,
    names,
    operations,
    syntax,
)
from cdd_transform.frontend.builder import FALSE, NONE, TRUE, Builder
from cdd_transform.frontend.known import Choice, Closure, Value
from cdd_transform.frontend.verbatim import verbatim
from cdd_transform.ir import UNSET, Operand, Var

_KEYWORDS = {"True": TRUE, "False": FALSE, "None": NONE}
_WORDS = {cst.NotIn: "not in", cst.IsNot: "is not"}
_UNARY = {cst.Minus: "-", cst.Plus: "+", cst.BitInvert: "~"}


def lower(b: Builder, node: Any) -> Value:
    return _LOWERINGS.get(type(node), pass_through)(b, node)


def operand(b: Builder, node: Any) -> Operand:
    return b.operand(lower(b, node))


def test(b: Builder, node: Any) -> Operand:
    value = lower(b, node)
    b.at(node)
    return operations.truth(b, value)


def symbol(node: Any) -> str:
    return _WORDS.get(type(node)) or node._get_token()


def pass_through(b: Builder, node: Any, what: str = "") -> Operand:
    """Copy an expression as it is. That is refused later if anything in it varies."""
    b.at(node)
    what = what or re.sub(r"(?<=.)(?=[A-Z])", " ", type(node).__name__).lower()
    if syntax.contains([node], cst.Yield, cst.Await, cst.NamedExpr, stop=(cst.Lambda,)):
        advice = "write a plain function that builds a list, with one assignment a statement"
        raise b.refused(Code.CONSTRUCT, f"this {what} cannot be followed", advice)
    inner: dict[str, Var] = {}

    def fill(name: str, bound: bool) -> Operand:
        return inner.setdefault(name, Var(name)) if bound else b.operand(names.read(b, name))

    code = verbatim(node, fill, b.frame.definition.mangle)
    text = "".join(code.form.pieces) + " ".join(getattr(arg, "qualified", "") for arg in code.args)
    called = syntax.contains([node], cst.Call, stop=())
    rule = structure.EFFECT if effects.in_text(text) else structure.UNKNOWN
    if isinstance(node, (cst.FormattedString, cst.ConcatenatedString)) or not called:
        rule = structure.PURE
    exposure.check_unread(b, rule, code.args)
    reason = f"a varying value is used in a {what}"
    objection = b.span.refusal(Code.CONSTRUCT, reason, "use a list, a tuple or an array")
    return b.emit(rule, code.form, code.args, objection=objection).result


def _name(b: Builder, node: cst.Name) -> Value:
    if node.value in _KEYWORDS:
        return _KEYWORDS[node.value]
    b.at(node)
    return names.read(b, syntax.identifier(node))


def _number(b: Builder, node: cst.Integer | cst.Float | cst.Imaginary) -> Value:
    value = node.evaluated_value
    # The user's own spelling reads best, but equal numbers should compare equal.
    short = isinstance(value, float) and len(node.value) < len(repr(value)) - 1
    return Const(value, node.value) if short else const(value)


def _string(b: Builder, node: cst.SimpleString | cst.ConcatenatedString) -> Value:
    return pass_through(b, node) if node.evaluated_value is None else const(node.evaluated_value)


def _binary(b: Builder, node: Any) -> Value:
    # A long sum nests to the left. Walking down that spine keeps the recursion shallow.
    spine = []
    while isinstance(node, cst.BinaryOperation):
        spine.append(node)
        node = node.left
    result = lower(b, node)
    for node in reversed(spine):
        right = lower(b, node.right)
        b.at(node)
        result = operations.arithmetic(b, symbol(node.operator), result, right)
    return result


def _unary(b: Builder, node: cst.UnaryOperation) -> Value:
    value = lower(b, node.expression)
    b.at(node)
    if isinstance(node.operator, cst.Not):
        tested = operations.truth(b, value)
        if isinstance(tested, Const):
            return const(not tested.value)
        return operations.by_rule(b, "not", unary("not"), [tested], [""]) or UNSET
    sign = _UNARY[type(node.operator)]
    if sign == "-" and isinstance(value, Const) and number_of(value) is not None:
        return const(-value.value)
    return operations.by_rule(b, f"unary {sign}", unary(sign), [value], [""]) or UNSET


def _comparison(b: Builder, node: cst.Comparison) -> Value:
    def chain(left: Value, rest: Sequence[cst.ComparisonTarget]) -> Value:
        right = lower(b, rest[0].comparator)
        b.at(node)
        outcome = operations.compare(b, symbol(rest[0].operator), left, right)
        if len(rest) == 1:
            return outcome
        return b.branch(operations.truth(b, outcome), lambda: chain(right, rest[1:]), lambda: FALSE)

    return chain(lower(b, node.left), node.comparisons)


def _boolean(b: Builder, node: cst.BooleanOperation) -> Value:
    left = lower(b, node.left)
    b.at(node)
    arms = [lambda: lower(b, node.right), lambda: left]
    if isinstance(node.operator, cst.Or):
        arms.reverse()
    return b.branch(operations.truth(b, left), *arms)


def _conditional(b: Builder, node: cst.IfExp) -> Value:
    def arm(expression: Any) -> Callable[[], Value]:
        def lowered() -> Value:
            value = lower(b, expression)
            b.owned.discard(value)
            return value

        return lowered

    return b.branch(test(b, node.test), arm(node.body), arm(node.orelse))


def _attribute(b: Builder, node: cst.Attribute) -> Value:
    owner = operand(b, node.value)
    b.at(node)
    return names.attribute(b, owner, b.frame.definition.mangle(syntax.identifier(node.attr)))


def subscript_of(b: Builder, node: cst.Subscript) -> tuple[str, list[Operand]]:
    """What stands between the brackets, as text with holes and the operands that fill them."""
    texts, args = [], []
    for element in node.slice:
        index: Any = element.slice
        if isinstance(index, cst.Index):
            parts = [index.value]
        else:
            parts = [index.lower, index.upper] + ([index.step] if index.step else [])
        star = getattr(index, "star", None) or ""
        texts.append(star + ":".join("{}" if part else "" for part in parts))
        args += [operand(b, part) for part in parts if part]
    single = len(texts) == 1 and isinstance(node.slice[0].comma, cst.Comma)
    return ", ".join(texts) + "," * single, args


def _subscript(b: Builder, node: cst.Subscript) -> Value:
    container = operand(b, node.value)
    text, args = subscript_of(b, node)
    b.at(node)
    return index(b, container, text, args)


def index(b: Builder, container: Operand, text: str, args: list[Operand]) -> Value:
    spelled = form("{}[" + text + "]")
    if getattr(container, "qualified", "") in ("numpy.r_", "numpy.c_") and ":" not in text:
        slots = ["", *("" if isinstance(value_of(arg), str) else "arrays" for arg in args)]
        return b.emit(b.rules.only("numpy.concatenate"), spelled, [container, *args], slots).result
    if text == "{}":
        if mask := masks.as_mask(b, args[0]):
            return masks.select(b, container, mask, args[0])
        if items := b.items(container):
            key = value_of(args[0])
            if isinstance(key, int) and key < 0 and list(items) == list(range(len(items))):
                key += len(items)
            if key is not UNKNOWN_VALUE and key in items:
                return items[key]
            if any(map(b.is_function, items.values())):
                return _one_of(b, container, args[0], items)
    slots = ["a"] + ["index"] * len(args)
    item = b.emit(structure.INDEX, spelled, [container, *args], slots).result
    if text == "{}":
        b.note_element(container, item)
    return item


def item_or(b: Builder, mapping: Operand, key: Operand, default: Callable[[], Value]) -> Value:
    """`mapping.get(key, default)`, as a branch on the keys, which do not vary."""
    keys = operations.by_rule(b, ".keys", form("{}.keys()"), [mapping], [""]) or UNSET
    found = operations.truth(b, operations.compare(b, "in", key, keys))
    return b.branch(found, lambda: index(b, mapping, "{}", [key]), default)


def _one_of(b: Builder, container: Operand, key: Operand, items: dict[Any, Value]) -> Value:
    """Look a function up by a key that only run time knows."""

    def lookup(by: Operand) -> Var:
        return b.emit(structure.PURE, form("{}[{}]"), [container, by]).result

    # The lookup raises for a bad key, as in the original, so the last item needs no test.
    b.emit(structure.REPORT, form("_ = {}"), [lookup(key)], results=0)
    *others, (_, chosen) = items.items()
    for label, value in reversed(others):
        same = operations.compare(b, "is", lookup(key), lookup(const(label)))
        if b.varies(key):
            advice = "choose among the results with np.where"
            raise b.refused(Code.JUMP, "the function to call depends on a varying value", advice)
        choice = Choice(operations.truth(b, same), value, chosen)
        chosen = lookup(key)
        b.known[chosen] = choice
    return chosen


def _sequence(b: Builder, node: cst.Tuple | cst.List) -> Value:
    brackets = "()" if isinstance(node, cst.Tuple) else "[]"
    items = calls.expanded(
        b, [("*" * isinstance(e, cst.StarredElement), lower(b, e.value)) for e in node.elements]
    )
    b.at(node)
    if not any(label for label, _ in items):
        return operations.sequence(b, brackets, [value for _, value in items])
    text = ", ".join(label + "{}" for label, _ in items) + "," * (len(items) == 1)
    spelled = form(brackets[0] + text + brackets[1])
    made = b.emit(structure.DISPLAY, spelled, [value for _, value in items], ["item"] * len(items))
    return made.result


def dictionary(b: Builder, entries: Sequence[tuple[Operand | None, Value]]) -> Operand:
    """A dict display. An entry without a key is spread with `**`."""
    texts = ["**\0" if key is None else "\0: \0" for key, _ in entries]
    pieces = tuple(("{" + ", ".join(texts) + "}").split("\0"))
    filled = [(s, a) for key, value in entries for s, a in (("key", key), ("item", value)) if a]
    spelled = Form(pieces, (6,) * len(filled))
    made = b.emit(structure.DICT, spelled, [a for _, a in filled], [s for s, _ in filled]).result
    if all(isinstance(key, Const) for key, _ in entries):
        b.note_mutable(made, {value_of(key): value for key, value in entries})
    return made


def _dict(b: Builder, node: cst.Dict) -> Value:
    entries = [
        (operand(b, e.key) if isinstance(e, cst.DictElement) else None, lower(b, e.value))
        for e in node.elements
    ]
    b.at(node)
    return dictionary(b, entries)


def comprehension(b: Builder, node: Any, skipped: Operand | None = None) -> Value:
    """`skipped` stands in for items that a varying filter leaves out."""
    b.at(node)
    read = [names.read(b, name) for name in syntax.free_names(node) if name not in _walrus(node)]
    site = b.site("comprehension")
    is_lazy = isinstance(node, cst.GeneratorExp)
    # The first iterable alone is evaluated at once.
    first = node.for_in.with_changes(iter=cst.Integer("0"))
    deferred = syntax.free_names(node.with_changes(for_in=first))
    captures = names.captures(b.frame.scope, set(deferred) - set(_walrus(node)))
    constant = not inlining.may_vary(b, *read) and not b.exposed and not _walrus(node)
    if isinstance(node, cst.SetComp) or (constant and site not in b.hints.varying):
        made = pass_through(b, node)
        b.revisit(made, site)
        if isinstance(node, cst.ListComp):
            b.lists.add(made)
        if is_lazy or syntax.contains([node], cst.Lambda, stop=()):
            b.lazy.hold(made, captures)
        return made
    start = b.lazy.moment
    made = loops.comprehension(b, node, skipped)
    if is_lazy:
        b.lazy.iterator(made, start, captures)
    return made


def _walrus(node: Any) -> list[str]:
    return syntax.assigned_names([node])


def _named(b: Builder, node: cst.NamedExpr) -> Value:
    value = lower(b, node.value)
    names.bind(b, syntax.identifier(node.target), value)
    return value


def _lambda(b: Builder, node: cst.Lambda) -> Closure:
    return inlining.closure(b, "lambda", node)


_LOWERINGS: dict[type, Callable[[Builder, Any], Value]] = {
    cst.Name: _name,
    **dict.fromkeys([cst.Integer, cst.Float, cst.Imaginary], _number),
    **dict.fromkeys([cst.SimpleString, cst.ConcatenatedString], _string),
    cst.Ellipsis: lambda b, node: const(...),
    cst.BinaryOperation: _binary,
    cst.UnaryOperation: _unary,
    cst.Comparison: _comparison,
    cst.BooleanOperation: _boolean,
    cst.IfExp: _conditional,
    cst.Attribute: _attribute,
    cst.Subscript: _subscript,
    **dict.fromkeys([cst.Tuple, cst.List], _sequence),
    cst.Dict: _dict,
    **dict.fromkeys(syntax.COMPREHENSIONS, comprehension),
    cst.NamedExpr: _named,
    cst.Lambda: _lambda,
    cst.Call: lambda b, node: calls.lower(b, node),
}
