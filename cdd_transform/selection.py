"""Finds the functions and methods of a module that a user has asked for."""

from __future__ import annotations

import ast
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from cdd_transform.errors import InputError, Refused, printable
from cdd_transform.frontend import objects
from cdd_transform.frontend.known import Unfollowable
from cdd_transform.frontend.modules import Module


class Target(NamedTuple):
    name: str
    function: objects.Function
    owner: objects.Class | None


def _definition(module: Module, name: str) -> ast.AST | None:
    bindings = module.bindings.get(name)
    return bindings[-1].node if bindings else None


def _parameters(node: ast.AST | None) -> list[str]:
    if not isinstance(node, (ast.FunctionDef, ast.Lambda)):
        return []
    given = node.args
    return [a.arg for a in (*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs) if a]


def public_functions(module: Module, wrt: Sequence[str] | None) -> list[str]:
    """Every public top-level function that takes a parameter, and those that `wrt` names."""
    takes = {name: _parameters(_definition(module, name)) for name in list(module.bindings)}
    names = [name for name, parameters in takes.items() if parameters and name[0] != "_"]
    if not names:
        raise InputError(
            f"{module.file.name} has no public function that takes a parameter{_choices(module)}"
        )
    return [name for name in names if set(wrt or ()) <= set(takes[name])] or names


def _choices(module: Module) -> str:
    names = []
    for name in list(module.bindings):
        node = _definition(module, name)
        names += [name] if _parameters(node) else []
        for member in node.body if isinstance(node, ast.ClassDef) else ():
            if (
                isinstance(member, ast.FunctionDef)
                and _parameters(member)
                and member.name != "__init__"
            ):
                names.append(f"{name}.{member.name}")
    return f"; choose among: {', '.join(names)}" if names else ""


def find(module: Module, wanted: str) -> Target:
    name = unicodedata.normalize("NFKC", wanted)
    head, _, member = name.partition(".")
    entry = module.entry(head) if head in module.bindings else None
    known = entry.known if entry else None
    if isinstance(known, Unfollowable):
        raise Refused([known.refusal])
    if isinstance(known, objects.Function) and not member:
        return Target(name, known, None)
    if isinstance(known, objects.Class) and (method := known.method(member)):
        return Target(name, method, known)
    if isinstance(_definition(module, name), ast.FunctionDef):
        raise InputError(
            f"{module.file.name}: which function {name} is depends on running the module; "
            "define it once at the top level, or use cdd_transform.difference"
        )
    raise InputError(f"{module.file.name} has no function {printable(wanted)}{_choices(module)}")
