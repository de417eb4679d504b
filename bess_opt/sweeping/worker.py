"""What a worker process does with the runs that it is sent."""

import gc
import pickle
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from bess_opt.errors import InfeasibleError, InputError
from bess_opt.inputs.series import READER, Inputs, read_uncached
from bess_opt.readers import Quantity, Reading
from bess_opt.registry import STUDIES
from bess_opt.results.output import StudyOutput
from bess_opt.schema.case import Case, SeriesSource
from bess_opt.schema.loading import load_case
from bess_opt.solvers.kernel import NoCompilerWarning
from bess_opt.studies.options import RunOptions
from bess_opt.sweeping.run_figures import flattened
from bess_opt.sweeping.store import Record
from bess_opt.sweeping.tasks import Attachments, Unpacker

_COLLECT_EVERY_S = 1.0  # of processor time
_MOST_READINGS = 12  # more than any one case has


class Worker:
    """Everything slow to import is imported here, where no run's deadline pays for it."""

    def __init__(self, study: str, attachments: Attachments) -> None:
        self.study, self.unpacker = STUDIES[study], Unpacker(attachments)
        self.run, self.read_inputs, self.declaration = self.study.run, self.study.read_inputs, self.study.declaration
        self.readings: dict[Any, Reading] = {}
        self._last_inputs: tuple[bytes, Inputs[Any]] | None = None
        self.remembering: Callable[[], AbstractContextManager[None]] = nullcontext
        if self.study.warm_starts:
            from bess_opt.studies.site.optimiser import Memory

            self.remembering = Memory().shared
        self._collected = 0.0
        gc.freeze()  # spares each collection the libraries' objects

    def _read(self, name: str, source: SeriesSource, quantity: Quantity, timezone: str | None) -> Reading:
        # A default that is given can be read unlike one that is not. The unpacker keeps the data alive.
        key = (name, source.model_dump_json(exclude_unset=True), id(source.data), quantity, timezone)
        known = key in self.readings
        self.readings[key] = self.readings.pop(key) if known else read_uncached(name, source, quantity, timezone)
        if len(self.readings) > _MOST_READINGS:
            del self.readings[next(iter(self.readings))]
        return self.readings[key]

    def _inputs(self, case: Case, packed: dict[str, Any]) -> Inputs[Any]:
        key = pickle.dumps(case.inputs_key(packed))  # which, unlike ==, can compare arrays
        if not self._last_inputs or self._last_inputs[0] != key:
            self._last_inputs = None  # frees them before the next are made
            self._last_inputs = key, self.read_inputs(case)
        return self._last_inputs[1]

    def _output(self, cases: list[Case], profile: Any) -> list[StudyOutput]:
        if self.study.batches:
            return self.study.run_batch(cases, profile)
        with self.remembering():
            return [self.run(case, profile, RunOptions(explains=False)) for case in cases]

    def _records(self, batch: list[dict[str, Any]]) -> list[Record]:
        cases = [load_case(self.unpacker.unpack(packed)) for packed in batch]
        inputs, tidy = self._inputs(cases[0], batch[0]), self.unpacker.in_own_words
        return [
            Record("ok", None, tidy(flattened(self.declaration, one.figures)), tidy([*inputs.warnings, *one.warnings]))
            for one in self._output(cases, inputs.data)
        ]

    def __call__(self, batch: list[dict[str, Any]]) -> list[Record]:
        """The runs of a batch read the same inputs."""
        token = READER.set(self._read)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NoCompilerWarning)  # the sweep says so once, from the figures
                return self._records(batch)
        except (InputError, InfeasibleError) as error:
            if len(batch) > 1:
                return [record for packed in batch for record in self([packed])]
            message = self.unpacker.in_own_words(str(error))
            return [Record("invalid" if isinstance(error, InputError) else "infeasible", message)]
        finally:
            READER.reset(token)
            if time.process_time() - self._collected > _COLLECT_EVERY_S:
                gc.collect()  # models are full of cycles, and would pile up between the collector's own rounds
                self._collected = time.process_time()
