"""The case of the `size` study."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from bess_opt.schema.site import SiteCase
from bess_opt.schema.uncertainty import Uncertainty


class SizeCase(SiteCase):
    """Chooses what to buy, together with how to run it."""

    study: Literal["size"] = "size"
    """This study chooses what to buy, together with how to run it."""

    uncertainty: Uncertainty | None = None
    """This table has one purchase chosen for several weighted scenarios."""

    chooses_purchase: ClassVar[bool] = True

    def inputs_key(self, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """The inputs of a scenario hold its whole case."""
        return data if self.uncertainty else super().inputs_key(data)

    @model_validator(mode="after")
    def _check_uncertainty(self) -> Self:
        if self.uncertainty and (self.off_grid or (self.outage and self.outage.min_chance)):
            raise ValueError("[uncertainty] cannot size a site off the grid, nor one with outage.min_chance")
        if self.uncertainty and self.solver.name != "highs":
            raise ValueError("[uncertainty] is solved with HiGHS; remove solver.name")
        return self


CASE = SizeCase
