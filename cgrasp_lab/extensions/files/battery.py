"""A battery's data. It lies beside the readers, since they make batteries and may not import `days`."""

from dataclasses import dataclass

from cgrasp_lab.errors import number, positive, store
from cgrasp_lab.messages import printable


@dataclass(frozen=True, kw_only=True)
class Battery:
    """A store of energy, for `load_day`. It stands at the load, outside the loss formula, and gives no reserve.

    Parameters
    ----------
    power : float
        The most MW that it takes from the grid, or gives to it.
    energy, minimum : float
        The most and the least MWh that it may hold.
    initial : float, optional
        The MWh that it holds before the first period. By default, its `minimum`.
    final : float, optional
        The MWh that it must hold after the last period. By default, it ends where it began.
    charge_efficiency, discharge_efficiency : float
        The share of the energy that is left after going in, and after coming out.
    cost : float
        In $ for each MWh that it gives to the grid.
    name : str

    Examples
    --------
    >>> battery = cg.Battery(power=60, energy=300, initial=100, charge_efficiency=0.95)
    >>> battery.final_energy
    100.0
    """

    power: float
    energy: float
    minimum: float = 0.0
    initial: float = None  # type: ignore[assignment]  # a number, once the battery is made
    final: float | None = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    cost: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        for name in ("power", "energy", "cost"):
            store(self, **{name: number(f"a battery's {name}", getattr(self, name), 0)})
        for name in ("charge_efficiency", "discharge_efficiency"):
            store(self, **{name: positive(f"a battery's {name}", getattr(self, name), 1)})
        minimum = number("a battery's minimum", self.minimum, 0, self.energy)
        store(self, minimum=minimum, name=printable(str(self.name)).strip())
        if self.initial is None:
            store(self, initial=minimum)
        for name in ("initial", "final"):
            if getattr(self, name) is not None:
                store(self, **{name: number(f"a battery's {name} energy", getattr(self, name), minimum, self.energy)})

    @property
    def final_energy(self) -> float:
        """The MWh that it must hold after the last period."""
        return self.initial if self.final is None else self.final
