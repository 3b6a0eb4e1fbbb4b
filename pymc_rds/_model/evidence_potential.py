"""Answers about ties, as a part of a model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph import Apply
from pytensor.tensor import TensorVariable

from .._inference.graphs.evidence import JointEvidence
from .compat.ops import PythonOp


class AnswersLogLikelihood(PythonOp):
    """`JointEvidence.log_likelihood` of a graph and the evidence's coefficients."""

    __props__ = ("answers",)

    def __init__(self, answers: JointEvidence) -> None:
        self.answers = answers

    def make_node(self, value: Any, coefs: Any) -> Apply:
        return Apply(self, [pt.cast(value, "int16"), pt.cast(coefs, "float64")], [pt.dscalar()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        value, coefs = inputs
        ties = value[value[:, 0] != value[:, 1]]
        outputs[0][0] = np.array(self.answers.log_likelihood(ties, coefs.tolist()))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False], [True]]

    def _gradient(self, inputs: list[Any], cotangents: list[Any]) -> list[Any]:
        reason = "EdgeToggle samples the coefficients of TieEvidence. Leave them out of NUTS."
        return [DisconnectedType()(), grad_undefined(self, 1, inputs[1], reason)]


def evidence_on(model: pm.Model, graph: TensorVariable) -> list[TensorVariable]:
    """The model's TieEvidence on one graph."""
    return [
        potential
        for potential in model.potentials
        if isinstance(getattr(potential.owner, "op", None), AnswersLogLikelihood)
        and potential.owner.inputs[0] is graph
    ]


def answers_in(potentials: list[TensorVariable]) -> JointEvidence | None:
    """The answers of several TieEvidence together."""
    return (
        JointEvidence.joined([each.owner.op.answers for each in potentials]) if potentials else None
    )


def coefs_in(potentials: list[TensorVariable]) -> TensorVariable:
    """Their coefficients, end to end."""
    vectors = [each.owner.inputs[1] for each in potentials]
    return pt.concatenate(vectors) if vectors else pt.constant(np.zeros(0))
