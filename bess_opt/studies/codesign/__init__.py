"""The `codesign` study: which two cells, in what arrangement, behind which converters, under which control."""

from bess_opt.studies.codesign.study import TABLES, run

__all__ = ["TABLES", "run"]
