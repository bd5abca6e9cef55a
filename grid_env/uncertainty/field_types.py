"""The checked numbers that the files of several error models hold."""

from typing import Annotated

from pydantic import Field

Coefficient = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]
PositiveMw = Annotated[float, Field(strict=True, gt=0, le=1e12)]
IntervalSeconds = Annotated[int, Field(strict=True, ge=1, le=10**9)]
