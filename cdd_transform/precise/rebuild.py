"""Copy a function and all it reaches, with stand-ins for the numerical libraries.

The function runs on the copies, so whatever it modifies, the originals stay as they were.
"""

import abc
import builtins
import collections
import contextlib
import copy
import functools
import random
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .dispatch import StandIn, adopt
from .run import RUN, refuse
from .values import Array, Precise, exact, float_array, is_number, varies

NUMERICAL = {"numpy", "scipy", "math", "cmath"}
# Their objects are used as they are; a varying number that they convert to float is refused.
LEFT_ALONE = {*sys.stdlib_module_names, "mpmath", "numba", "pandas", "pytest", "_pytest"}
PLAIN_BASES = (object, tuple, abc.ABC)


def _package(module_name: Any) -> str:
    return str(module_name).partition(".")[0]


def _is_users(module_name: Any) -> bool:
    is_library = _package(module_name) in NUMERICAL or _package(module_name) in LEFT_ALONE
    return not is_library and not str(module_name).startswith(f"{__package__}.")


def _is_rebuildable(cls: type) -> bool:
    """Whether the class is plain Python, and can be made again without a metaclass's effects."""
    if type(cls) not in (type, abc.ABCMeta) or not _is_users(cls.__module__):
        return False
    compiled_methods = (types.WrapperDescriptorType, types.MethodDescriptorType)
    is_compiled = isinstance(vars(cls).get("__new__"), types.BuiltinFunctionType) or any(
        isinstance(member, compiled_methods) and member.__objclass__ is cls
        for member in vars(cls).values()
    )
    return not is_compiled and all(
        base in PLAIN_BASES
        or base.__module__ in ("typing", "collections.abc")
        or _is_rebuildable(base)
        for base in cls.__bases__
    )


def _extreme(choose: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """`max` or `min`, whose result counts as varying even where a constant wins."""
    items = list(args[0] if len(args) == 1 else args)
    if options or not varies(items) or not all(map(is_number, items)):
        return choose(items, **options)
    return Precise(choose(map(exact, items)))


class _Names(dict[str, Any]):
    """The builtins of a rebuilt module, which also supply its globals when first read."""

    def __init__(self, original: dict[str, Any], rebuild: "Rebuilder") -> None:
        self.original, self.rebuild = original, rebuild
        available = vars(builtins) | rebuild.builtins
        super().__init__({name: available[name] for name in available.keys() - original.keys()})

    def __missing__(self, name: str) -> Any:
        self[name] = self.rebuild(self.original[name])
        return self[name]


class _Module:
    def __init__(self, module: types.ModuleType, rebuild: "Rebuilder") -> None:
        self._module, self._rebuild = module, rebuild
        self._globals = rebuild.globals(vars(module))

    def __getattr__(self, name: str) -> Any:
        if name in self._globals:
            return self._globals[name]
        return self._rebuild(getattr(self._module, name))


class Rebuilder:
    """Maps each object to its counterpart, once, so that sharing and cycles are kept."""

    def __init__(self) -> None:
        self._copies: dict[int, tuple[Any, Any]] = {}  # holding the original keeps its id unique
        self._globals: dict[int, dict[str, Any]] = {}
        self._memories: dict[int, np.ndarray] = {}
        self.builtins = {
            "float": self(float),
            "max": functools.partial(_extreme, max),
            "min": functools.partial(_extreme, min),
            "type": _TypeStandIn(self),
            "__import__": lambda *args, **kwargs: self(__import__(*args, **kwargs)),
        }

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._copies:
            self._remember(value, self._rebuild(value))
        return self._copies[id(value)][1]

    def _remember(self, value: Any, counterpart: Any) -> Any:
        return self._copies.setdefault(id(value), (value, counterpart))[1]

    def globals(self, original: dict[str, Any]) -> dict[str, Any]:
        if id(original) not in self._globals:
            for_imports = {n: original.get(n) for n in ("__name__", "__package__", "__spec__")}
            self._globals[id(original)] = for_imports | {"__builtins__": _Names(original, self)}
        return self._globals[id(original)]

    def _rebuild(self, value: Any) -> Any:
        kind = type(value)
        if id(value) in RUN.get().overrides or id(value) in (RUN.get().sampled or ()):
            return StandIn(value)
        if isinstance(value, types.ModuleType):
            is_rebuilt = _package(value.__name__) not in LEFT_ALONE - NUMERICAL - {"random"}
            return _Module(value, self) if is_rebuilt else value
        if isinstance(value, type) and _is_rebuildable(value):
            return self._class(value)
        if kind is types.FunctionType and _is_users(value.__globals__.get("__name__")):
            return self._function(value)
        if _is_rebuildable(kind) or kind is types.SimpleNamespace:
            return self._instance(value)
        if isinstance(value, (list, dict, set, collections.deque)):
            return self._container(value)
        if kind is tuple:
            return tuple(map(self, value))
        if kind is np.ndarray:
            return self._array(value)
        if kind in (staticmethod, classmethod):
            return kind(self(value.__func__))
        if kind is property:
            return property(self(value.fget), self(value.fset), self(value.fdel))
        if kind is functools.cached_property:
            counterpart = functools.cached_property(self(value.func))
            counterpart.attrname = value.attrname
            return counterpart
        if kind in (functools.partial, functools.partialmethod):
            return kind(self(value.func), *self(value.args), **self(value.keywords))
        if kind is np.vectorize:
            return adopt(
                np.vectorize(self(value.pyfunc), excluded=value.excluded, signature=value.signature)
            )
        if kind.__name__ == "_lru_cache_wrapper" or _package(kind.__module__) == "numba":
            return self(value.__wrapped__) if hasattr(value, "__wrapped__") else value
        return self._library_object(value)

    def _library_object(self, value: Any) -> Any:
        generators = (np.random.Generator, np.random.RandomState, random.Random)
        owner = getattr(value, "__self__", None)
        if isinstance(value, generators):
            return copy.deepcopy(value)  # both ends draw the same numbers
        if isinstance(owner, generators):
            return adopt(getattr(self(owner), value.__name__))
        if value is np.random.seed:
            return self(np.random.rand.__self__).seed  # type: ignore[attr-defined]
        if value is np.random.default_rng:
            return lambda seed=None: (
                refuse("an unseeded generator") if seed is None else value(seed)
            )
        if type(value).__module__.startswith("scipy.sparse"):
            return adopt(copy.deepcopy(value))
        homes = {
            _package(getattr(holder, "__module__", None))
            for holder in (value, type(value), type(owner))
        }
        if isinstance(value, float) or value is float or homes & NUMERICAL:
            return adopt(value)
        if type(value) is types.MethodType:
            return types.MethodType(self(value.__func__), self(owner))
        if isinstance(owner, (list, dict, set, collections.deque)):
            return getattr(self(owner), value.__name__)
        return value

    def _array(self, array: np.ndarray) -> Any:
        """Arrays that share memory must go on sharing it."""
        root = array.base if type(array.base) is np.ndarray else array
        if array.dtype.kind != "f" or root.dtype != array.dtype or not root.flags.forc:
            return adopt(array.copy())
        if id(root) not in self._memories:
            self._memories[id(root)] = np.asarray(float_array(root.ravel("K")))
        memory = self._memories[id(root)]
        offset = (array.ctypes.data - root.ctypes.data) // array.itemsize
        strides = [stride // array.itemsize * memory.itemsize for stride in array.strides]
        return np.lib.stride_tricks.as_strided(memory[offset:], array.shape, strides).view(Array)

    def _code(self, constant: Any) -> Any:
        if isinstance(constant, types.CodeType):
            return constant.replace(co_consts=self._code(constant.co_consts))
        return tuple(map(self._code, constant)) if type(constant) is tuple else adopt(constant)

    def _function(self, function: Any) -> Any:
        originals = function.__closure__ or ()
        unfilled = [cell for cell in originals if id(cell) not in self._copies]
        cells = tuple(self._remember(cell, types.CellType()) for cell in originals)
        code = self._code(function.__code__) if RUN.get().exact_constants else function.__code__
        counterpart = types.FunctionType(code, self.globals(function.__globals__), closure=cells)
        self._remember(function, counterpart)
        for cell in unfilled:
            if cell != types.CellType():
                self(cell).cell_contents = self(cell.cell_contents)
        counterpart.__defaults__ = self(function.__defaults__)
        counterpart.__kwdefaults__ = self(function.__kwdefaults__)
        vars(counterpart).update(self(vars(function)))
        return counterpart

    def _class(self, cls: type) -> type:
        bases = tuple(self(base) for base in cls.__bases__ if base.__module__ != "typing")
        if id(cls) in self._copies:  # reached again through one of its bases
            return self(cls)
        counterpart = self._remember(cls, type(cls.__name__, bases, {"__module__": cls.__module__}))
        storage = (types.MemberDescriptorType, types.GetSetDescriptorType)
        skipped = ("__init_subclass__", "__slots__", "__annotations__", "__abstractmethods__")
        for name, member in list(vars(cls).items()):
            if name not in skipped and not isinstance(member, storage):
                setattr(counterpart, name, self(member))
        return counterpart

    def _instance(self, instance: Any) -> Any:
        cls = self(type(instance))
        if isinstance(instance, tuple):
            return tuple.__new__(cls, map(self, instance))
        blank = cls() if cls is types.SimpleNamespace else object.__new__(cls)
        counterpart = self._remember(instance, blank)
        state = dict(getattr(instance, "__dict__", {}))
        for base in type(instance).__mro__:
            for name, member in vars(base).items():
                if isinstance(member, types.MemberDescriptorType) and name != "__dict__":
                    with contextlib.suppress(AttributeError):  # an empty slot
                        state[name] = member.__get__(instance)
        vars(counterpart).update({name: self(value) for name, value in state.items()})
        return counterpart

    def _container(self, container: Any) -> Any:
        counterpart = self._remember(container, copy.copy(container))
        if not isinstance(container, set):
            for key in list(container) if isinstance(container, dict) else range(len(container)):
                counterpart[key] = self(container[key])
        return counterpart


class _TypeStandIn:
    """Makes `type(x) is np.ndarray` and `type(x) == float` hold as they do in the original."""

    def __init__(self, rebuild: Rebuilder) -> None:
        self._rebuild = rebuild

    def __call__(self, *args: Any) -> Any:
        kind = type(*args)
        if kind is float or issubclass(kind, Precise):
            return self._rebuild(float)
        return np.ndarray if kind is Array else kind

    def __instancecheck__(self, instance: Any) -> bool:
        return isinstance(instance, type)
