"""The `verify` command: the one part of cdd-transform that runs the user's code."""

from importlib.util import find_spec

from cdd_transform.errors import InputError


def require_extra(*modules: str) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(
            f"verify needs {' and '.join(missing)}, from the extra `verify`: "
            f"pip install {' '.join(missing)}"
        )
