"""The parameters of a family other than `mu`, each with its link, support and shape."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hsgp_stan.support.arrays import Array, Values


@dataclass(frozen=True)
class AuxiliaryLink:
    """The map from a parameter to the scale on which its formula adds terms, and back."""

    name: str
    apply: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    stan_inverse: str
    """The Stan function that undoes the link, or "" for the identity."""
    shift: int = 0
    """What is taken from the parameter before the function `name` is applied."""

    def stan_apply(self, value: str) -> str:
        """Returns the Stan expression for a value on the link scale."""
        shifted = f"{value} - {self.shift}" if self.shift else value
        return f"{self.name}({shifted})" if self.stan_inverse else shifted

    def stan_undo(self, linked: str) -> str:
        """Returns the Stan expression for a value on the parameter's own scale."""
        value = f"{self.stan_inverse}({linked})"
        return f"({self.shift} + {value})" if self.shift else value

    def label(self, parameter: str) -> str:
        """Returns the words for a parameter on the link scale, such as "log sigma"."""
        return (
            self.stan_apply(parameter)
            if self.shift or not self.stan_inverse
            else f"{self.name} {parameter}"
        )


LOG = AuxiliaryLink("log", np.log, np.exp, "exp")
LOGIT = AuxiliaryLink("logit", special.logit, special.expit, "inv_logit")
UNLINKED = AuxiliaryLink("identity", np.asarray, np.asarray, "")


@dataclass(frozen=True)
class Auxiliary:
    """The declaration of one parameter of a family, by default positive and with a log link."""

    default_prior: str | None = None
    """The default prior in Stan's notation; None for a noise scale, which follows the data."""
    typical: float = 1.0
    """A value near the middle of the default prior, where searches start."""
    link: AuxiliaryLink = LOG
    support: tuple[float, float] = (0.0, np.inf)
    labels: Callable[[float, float], tuple[str, ...]] | None = None
    """Labels the elements of a vector, given the lowest and the highest response.

    None declares one number, and only such a parameter can have a formula.
    """
    in_units: "Callable[[float], Auxiliary] | None" = None
    """Gives the declaration for a response of this mean, if the parameter has a unit."""

    def linked(self, name: str, value: Array) -> dict[str, Array]:
        """Returns the value on the link scale, under one key for each element of a vector.

        Leading axes, such as one of draws, are kept. Every entry can then broadcast against
        the rows, whatever the parameter's shape.
        """
        linked = self.link.apply(value)
        if self.labels is None:
            return {name: linked}
        return {f"{name}[{k}]": linked[..., k] for k in range(linked.shape[-1])}

    def stan_linked(self, key: str, identifier: str) -> str:
        """Returns the Stan expression for one key of `linked`, given the parameter's identifier."""
        if index := key.partition("[")[2].rstrip("]"):
            identifier += f"[{int(index) + 1}]"
        return self.link.stan_apply(identifier)


def parameter_of(key: str) -> str:
    """Returns the name of the parameter that a key of `Auxiliary.linked` belongs to."""
    return key.partition("[")[0]


def elements(p: Values, name: str) -> list[Array]:
    """Returns the elements of a family's vector parameter, in order."""
    return [value for key, value in p.items() if parameter_of(key) == name]
