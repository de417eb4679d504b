"""Size, dispatch and choose battery storage.

The names in `__all__` are the public interface; modules below this one are not. Each name is imported on
first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bess_opt.casefile import load_case
    from bess_opt.errors import BessOptError, InfeasibleError, InputError
    from bess_opt.models.physics.cell_spec import Cell
    from bess_opt.models.physics.converter_spec import Converter
    from bess_opt.result import Result, load_result
    from bess_opt.runner import check, run
    from bess_opt.schema.codesign import CodesignCase
    from bess_opt.schema.simulate import Pack, SimulateCase
    from bess_opt.shipped import copy_case, shipped_cases
    from bess_opt.solvers.kernel import NoCompilerWarning

_HOMES = {
    "casefile": ("load_case",),
    "errors": ("BessOptError", "InfeasibleError", "InputError"),
    "models.physics.cell_spec": ("Cell",),
    "models.physics.converter_spec": ("Converter",),
    "result": ("Result", "load_result"),
    "runner": ("check", "run"),
    "schema.codesign": ("CodesignCase",),
    "schema.simulate": ("Pack", "SimulateCase"),
    "shipped": ("copy_case", "shipped_cases"),
    "solvers.kernel": ("NoCompilerWarning",),
}

__all__ = [
    "BessOptError",
    "Cell",
    "CodesignCase",
    "Converter",
    "InfeasibleError",
    "InputError",
    "NoCompilerWarning",
    "Pack",
    "Result",
    "SimulateCase",
    "check",
    "copy_case",
    "load_case",
    "load_result",
    "run",
    "shipped_cases",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__]
