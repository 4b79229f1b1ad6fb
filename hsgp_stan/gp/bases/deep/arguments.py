"""The arguments of deep()."""

import numpy as np

from hsgp_stan.errors import HsgpError
from hsgp_stan.formula import Call, Dot
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import bind_numeric
from hsgp_stan.formula.model import deep_features
from hsgp_stan.gp.arguments.lengthscale import Extent
from hsgp_stan.gp.arguments.process import label_of, left_out, process_fields
from hsgp_stan.gp.bases.deep.inputs import check_sizes
from hsgp_stan.gp.bases.deep.sizing import DeepSizer
from hsgp_stan.gp.bases.deep.term import DeepGp, directions
from hsgp_stan.gp.bases.deep.training import DEFAULT_LAYERS
from hsgp_stan.gp.bases.mercer.basis import MAX_ORDER, Mercer
from hsgp_stan.terms.context import Context

_NOMINAL_RANGE = 3.0
"""The half-range that the default prior assumes for an embedding that is yet to be trained."""
_ORDERS = {1: 25, 2: 12, 3: 6}
"""The number of functions in each direction that training uses without an m, by `dim`."""


def bind_deep(call: Call, context: Context) -> DeepGp:
    """Binds a call of deep() to the data, as a term whose network is yet to be trained."""
    arguments = Arguments(call, ("layers", "dim", "m", "name"), aliases={"k": "m"})
    features = tuple(
        bind_numeric(node, context.survey, "an input of deep()")
        for node in deep_features(call, context.dot)
    )
    if not features:
        raise call.error("deep() takes columns, as in deep(x, z), or deep(.) for all others.")
    layers = arguments.value("layers", DEFAULT_LAYERS)
    layers = layers if isinstance(layers, tuple) else (layers,)
    dim, m = arguments.count("dim") or 1, arguments.count("m", most=MAX_ORDER)
    order = m or _ORDERS.get(dim, 1)
    try:
        check_sizes(layers, dim, order, steps=None)
    except HsgpError as error:
        raise call.error(str(error)) from None
    # `.` can stand for hundreds of columns, which would make no label.
    named = () if any(isinstance(node, Dot) for node in call.args) else features
    label, half_range = label_of(arguments, context, "deep", named), np.full(dim, _NOMINAL_RANGE)
    inputs = directions(features, half_range)
    return DeepGp(
        **process_fields(arguments, context, label, inputs, Extent.of(inputs)),
        centre=np.zeros(dim),
        half_range=half_range,
        basis=Mercer(np.ones(dim), np.ones(dim), (order,) * dim),
        sizing=DeepSizer,
        kind="Mercer exp_quad GP",
        automatic=left_out(m=m, anchor=None),
        features=features,
        layers=layers,
    )
