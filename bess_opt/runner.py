"""From a case to its result."""

import os
import platform
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from bess_opt import catalogue
from bess_opt.casefile import AnyCase, CaseSource, load_case
from bess_opt.errors import InputError
from bess_opt.inputs import Inputs
from bess_opt.output import check_folder
from bess_opt.result import FORMAT_VERSION, Result, file_names
from bess_opt.studies.findings import Findings, Progress
from bess_opt.sweeping.pools import package_versions, worker_count
from bess_opt.table_files import column_types

_READERS = {
    "simulate": "inputs.read_inputs",
    "codesign": "inputs.read_inputs",
    "dispatch": "site_inputs.read",
    "size": "site_inputs.read",
    "offgrid": "studies.offgrid.inputs.read",
    "select": "studies.select.inputs.read",
}


def read_case(case: AnyCase) -> Inputs[Any]:
    home, _, name = _READERS[case.study].rpartition(".")
    inputs: Inputs[Any] = getattr(import_module(f"bess_opt.{home}"), name)(case)
    return inputs


def _understood(case: AnyCase, inputs: Inputs[Any]) -> dict[str, Any]:
    edges = {f"series.{name}.stamps": reading["stamps"] for name, reading in inputs.readings.items()}
    return {
        "study": case.study,
        "title": case.title,
        "warnings": list(inputs.warnings),
        "inputs": inputs.readings,
        "defaults": {key: edges.get(key, value) for key, value in case.defaults().items()},
    }


def check(case: CaseSource, *, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Validate a case and read its series, without running it.

    Returns `study`, `title`, `warnings`, `inputs` and `defaults`, as a result would hold them.
    """
    valid = load_case(case, overrides)
    return _understood(valid, read_case(valid))


def run(
    case: CaseSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a case: a path, the name of a shipped case, a dictionary laid out like a case file, or a case object.

    `overrides` changes dotted keys of the case. With `out`, the results are also saved in that folder, which
    is checked before the work starts. `workers` is the number of threads, by default one for each core; it
    never changes the answer. With the address of a Dask `scheduler`, a co-design searches its combinations there.
    `progress(stage, done, total)` is called as the work goes on.

    Raises InputError for a fault in the input, and InfeasibleError where no design meets the requirement.
    """
    threads, valid = worker_count(workers), load_case(case, overrides)
    if scheduler is not None and valid.study != "codesign":
        raise InputError(f"a scheduler serves a sweep or a codesign; one {valid.study} run has nothing to share out")
    study = import_module(f"bess_opt.studies.{valid.study}")  # each study brings its own heavy imports
    if out is not None:
        check_folder(Path(out), file_names(study.TABLES))
    inputs = read_case(valid)
    cluster = {} if scheduler is None else {"scheduler": scheduler}
    findings = study.run(valid, inputs.profile, progress or (lambda *_: None), threads, **cluster)
    result = result_of(valid, inputs, findings)
    if out is not None:
        result.save(out)
    return result


def result_of(valid: AnyCase, inputs: Inputs[Any], findings: Findings) -> Result:
    return assembled(_understood(valid, inputs), findings, valid.resolved(), valid.components())


def assembled(
    understood: Mapping[str, Any], findings: Findings, case: dict[str, Any], components: Mapping[str, Any]
) -> Result:
    """Of a study, a sweep or a fit. `understood` has the keys that `check` returns."""
    data = {
        "format_version": FORMAT_VERSION,
        "study": understood["study"],
        "title": understood["title"],
        "summary": findings.summary,
        "warnings": understood["warnings"] + findings.warnings,
        "seed": None,
        **findings.answer,
        "inputs": understood["inputs"],
        "case": case,
        "defaults": understood["defaults"],
        "components": {key: list(catalogue.marked_values(part)) for key, part in components.items()},
        "tables": {name: column_types(table) for name, table in findings.tables.items()},
        "versions": {"python": platform.python_version()} | package_versions(),
    }
    return Result(data, findings.tables)
