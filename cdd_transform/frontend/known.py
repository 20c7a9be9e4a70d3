"""What generation knows about the objects that an objective uses but does not compute."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import libcst as cst

from cdd_transform.errors import Code, Refusal
from cdd_transform.frontend import syntax
from cdd_transform.ir import Operand

if TYPE_CHECKING:
    from cdd_transform.frontend.builder import Builder, Scope


class Namespace(ABC):
    """The names that a function sees beyond its own."""

    @abstractmethod
    def lookup(self, b: Builder, name: str) -> Operand | None: ...

    @abstractmethod
    def holder(self, b: Builder, name: str) -> Operand:
        """The object that has a global or nonlocal name as an attribute."""

    @abstractmethod
    def imported(self, b: Builder, module: str, level: int, member: str) -> Operand:
        """What an import statement inside a function binds."""


@dataclass(eq=False)
class Definition:
    """The source of a function."""

    name: str
    piece: syntax.Piece
    node: Any
    namespace: Namespace
    class_name: str = ""
    # Rule files are quoted at the user's call, not at their own lines.
    is_rule: bool = False

    @cached_property
    def parameters(self) -> list[tuple[str, str, cst.Param]]:
        return [(syntax.identifier(p.name), kind, p) for p, kind in syntax.parameters(self.node)]

    @cached_property
    def globals(self) -> list[str]:
        return syntax.declared([self.node.body], cst.Global, syntax.SCOPES)

    @cached_property
    def locals(self) -> frozenset[str]:
        names = [name for name, _, _ in self.parameters] + syntax.assigned_names([self.node.body])
        outer = self.globals + syntax.declared([self.node.body], cst.Nonlocal, syntax.SCOPES)
        return frozenset(names) - frozenset(outer)

    @cached_property
    def rebound_inside(self) -> list[str]:
        """Names that a call of an inner function may assign."""
        return syntax.declared([self.node.body], cst.Nonlocal, ())

    @cached_property
    def free(self) -> list[str]:
        return syntax.free_names(self.node)

    def mangle(self, name: str) -> str:
        private = self.class_name and name.startswith("__") and not name.endswith("__")
        return f"_{self.class_name.lstrip('_')}{name}" if private else name


@dataclass(eq=False)
class Closure:
    """A function whose body can be lowered in place of a call."""

    definition: Definition
    default: Callable[[Builder, str], Value]
    scope: Scope | None = None
    # Looks a name up past the class that defines this method, as super() does.
    inherited: Callable[[Builder, Operand, str], Operand | None] | None = None


Value: TypeAlias = Operand | Closure
# Each argument with what precedes it in a call: "", "*", "**" or "name=".
Arguments: TypeAlias = list[tuple[str, Value]]


class Known:
    """Facts about one object. Each method returns None for what is not known."""

    @property
    def spellings(self) -> Sequence[str]:
        """The dotted names under which a rule may be given for it."""
        return ()

    @property
    def identity(self) -> Hashable:
        """Equal for two objects only if code that was lowered for one holds for the other."""
        return type(self).__name__

    def attribute(self, b: Builder, operand: Operand, name: str) -> Value | None:
        return None

    def store(self, b: Builder, operand: Operand, name: str, value: Value) -> bool:
        """Lower the setter that an assignment to an attribute runs, if there is one."""
        return False

    def items(self, b: Builder, operand: Operand) -> dict[Any, Value] | None:
        """The content of a container of functions, or of a tuple of arguments."""
        return None

    def overload(self, b: Builder, operand: Operand, name: str) -> Known | None:
        """The user's own method for an operator, such as `__mul__`."""
        return None

    def element(self) -> Known | None:
        """What is known of every item of a sequence that is too long for `items`."""
        return None

    def call(self, b: Builder, operand: Operand, arguments: Arguments) -> Redirect | None:
        """What calling the object comes down to."""
        return None

    def has_effects(self) -> bool:
        """Whether its source shows that a call changes its arguments or other state."""
        return False

    def result(self) -> Known | None:
        """What is known of whatever a call of the object returns."""
        return None


@dataclass
class Redirect:
    """A call of a function, of the rule with the given spelling, or of a ".method"."""

    callee: Value | str
    arguments: Arguments


@dataclass
class Bound(Known):
    """A function with some arguments given: a method, or a partial."""

    callee: Value | str
    arguments: Arguments = field(default_factory=list)

    def attribute(self, b: Builder, operand: Operand, name: str) -> None:
        if name == "keywords":
            reason = "the keywords of a partial that is made here could be changed through this"
            raise b.refused(Code.CONSTRUCT, reason, "keep them in a dict of their own")

    def call(self, b: Builder, operand: Operand, arguments: Arguments) -> Redirect:
        later = {label for label, _ in arguments if label.endswith("=")}
        joined = [a for a in self.arguments if a[0] not in later] + arguments
        return Redirect(self.callee, sorted(joined, key=lambda a: a[0] not in ("", "*")))


@dataclass
class Choice(Known):
    """One of two functions, by a test made earlier."""

    test: Operand
    chosen: Value
    otherwise: Value


class _SplineMaker(Known):
    def result(self) -> Known:
        return Spline()


class Spline(Known):
    def attribute(self, b: Builder, operand: Operand, name: str) -> Value | None:
        is_maker = name in ("derivative", "antiderivative")
        return b.attribute_of(operand, name, _SplineMaker()) if is_maker else None

    def call(self, b: Builder, operand: Operand, arguments: Arguments) -> Redirect:
        return Redirect("spline", [("", operand), *arguments])


@dataclass
class Unfollowable(Known):
    """A function that cannot be differenced, for a reason worth telling."""

    refusal: Refusal
    names: Sequence[str] = ()

    @property
    def spellings(self) -> Sequence[str]:
        return self.names


@dataclass
class Zipped(Known):
    columns: list[Operand]
    strict: bool = False


@dataclass
class Counted(Known):
    inner: Operand
    start: Operand


SPLINES = {
    f"scipy.interpolate.{name}"
    for name in (
        *("CubicSpline", "PchipInterpolator", "Akima1DInterpolator", "CubicHermiteSpline"),
        *("PPoly", "BSpline", "make_interp_spline", "make_lsq_spline", "make_smoothing_spline"),
        *("PPoly.from_spline", "BSpline.basis_element", "make_splrep", "pchip"),
    )
}

# Builtins that would see the generated code's variables, not the objective's.
INTROSPECTION = ("eval", "exec", "locals", "globals")

# Decorators that leave a function's result as it is.
TRANSPARENT = {
    *(f"numba.{name}" for name in ("jit", "njit", "extending.register_jitable")),
    *(f"functools.{name}" for name in ("wraps", "cache", "lru_cache")),
    *("typing.final", "typing.override", "typing.no_type_check", "abc.abstractmethod"),
    *("typing_extensions.override", "numpy.errstate", "warnings.deprecated"),
}
