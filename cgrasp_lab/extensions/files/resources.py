"""What a file may hold that only a day can use: availabilities, the cost of curtailment, and batteries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from cgrasp_lab.extensions.files.battery import Battery


@dataclass
class Resources:
    """The readers fill it. The mappings are by a unit's label. `shares` of p_max stand in for MW that are available."""

    available: dict[str, Any] = field(default_factory=dict)
    curtailment_cost: Any = field(default_factory=dict)  # or one number for all
    batteries: list[Battery] = field(default_factory=list)
    shares: dict[str, Any] = field(default_factory=dict)


@runtime_checkable
class HasResources(Protocol):
    """A day, which this extension may not import."""

    available: Mapping[str, Any]
    curtailment_cost: Mapping[str, float]
    batteries: Sequence[Battery]
