"""What all tables of the case schema share."""

from pydantic import BaseModel, ConfigDict

Expression = float | str


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
