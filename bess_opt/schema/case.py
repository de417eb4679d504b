"""What every case holds, and the pieces that several studies share."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, Tag, model_validator

from bess_opt.models.spec import EITHER_FORM, PLAIN, TABLE, Formulas, NonNegative, Number, Positive, Spec
from bess_opt.readers import SeriesFile, TimeZone
from bess_opt.schema.generated import Generated
from bess_opt.schema.sweep import Sweep

FORMAT_VERSION: Final = 1


class Range(Spec):
    """In place of a number, it makes the quantity a decision. With no `step`, any value between will do."""

    min: Number = 0.0
    """This is the least value that may be chosen."""
    max: Number
    """This is the greatest value that may be chosen."""
    step: Positive | None = None
    """Only values in steps of this size may be chosen. By default any value in the range will do."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_order("min", "max")
        return self


StepMinutes = Annotated[Positive, Field(ge=1 / 60, le=1440)]
NumberOrRange = Annotated[Annotated[NonNegative, Tag(PLAIN)] | Annotated[Range, Tag(TABLE)], EITHER_FORM]


def ends(value: float | Range) -> tuple[float, float]:
    return (value.min, value.max) if isinstance(value, Range) else (value, value)


class SeriesSource(SeriesFile):
    """A series from a file, from a generator, or from memory. A bare pandas Series stands for `data`."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    generated: Generated | None = None
    """This table makes the series, in place of a file."""
    scale: Annotated[Positive, Field(le=1e9)] | None = None
    """Every value is multiplied by this, such as 1.2 for a load that will grow by a fifth."""
    data: pd.Series | None = Field(default=None, exclude=True, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _bare_series(cls, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            raise ValueError("give one column of the DataFrame, as a Series")
        return {"data": value} if isinstance(value, pd.Series) else value

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        origins = [key for key in ("file", "generated", "data") if getattr(self, key) is not None]
        if not origins:
            raise ValueError("the series needs a file")
        if len(origins) > 1:
            raise ValueError(f"the series has both {origins[0]} and {origins[1]}; remove one")
        return self


def _defaults(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            key, child = field.alias or name, getattr(value, name)
            if name in value.model_fields_set or isinstance(child, BaseModel):
                yield from _defaults(child, f"{path}{key}.")
            elif child not in (None, (), {}):
                yield f"{path}{key}", value.model_dump(mode="json", include={name})[key]
    elif isinstance(value, Mapping | tuple):
        for place, child in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _defaults(child, f"{path}{place}.")


class Case(Spec):
    format_version: Literal[1] = FORMAT_VERSION
    """This is the version of the case format."""
    title: str | None = None
    """This heads the report."""
    example: str | None = Field(default=None, exclude=True)
    """This names the shipped case that this one began as. A warning lists the values that are still that example's."""
    timezone: TimeZone | None = None
    """Calendars and tariffs follow this zone, such as `"Europe/London"`. With none, timestamps are wall-clock time with
    no clock changes."""
    formulas: Formulas = "corrected"
    """`"published"` follows a paper's formulas as they are printed, and `"corrected"` mends their errors."""
    sweep: Sweep | None = Field(default=None, exclude=True)
    """This table says what `bess-opt sweep` varies. A single run passes over it."""

    if TYPE_CHECKING:

        @property
        def study(self) -> str:
            """Each study's case has this as a field, which holds the study's name."""

    def __eq__(self, other: object) -> bool:
        """Two cases that ask the same are equal, whichever example they began as."""
        if not isinstance(other, Case):
            return NotImplemented
        return BaseModel.__eq__(*(case.model_copy(update={"example": None}) for case in (self, other)))

    def __hash__(self) -> int:
        return hash((self.study, self.title))

    def batch_key(self, data: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """The part of this case's `data` that cases must share to run as one batch, or None if it runs alone."""
        return None

    def inputs_key(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """The part of this case's `data` on which its study's inputs depend. Cases that share it need one reading."""
        return data

    def components(self) -> Mapping[str, Any]:
        """Every cell and converter in use, by the key under which a case would change it."""
        return {}

    def unused_keys(self) -> set[str]:
        """Keys, or keys of a table, whose defaults play no part in this case."""
        return set()

    def resolved(self) -> dict[str, Any]:
        """The whole case as plain data, with defaults and catalogue entries written out."""
        data = self.model_dump(mode="json", exclude_none=True)
        for table, _, key in (dotted.rpartition(".") for dotted in self.unused_keys()):
            (data[table] if table else data).pop(key, None)
        return data

    def defaults(self) -> dict[str, Any]:
        """Every value in use that the case did not give, by its dotted key."""
        unused = tuple(f"{key}." for key in ("format_version", "study", "example", "sweep", *self.unused_keys()))
        return {key: value for key, value in _defaults(self, "") if not f"{key}.".startswith(unused)}
