"""The transcribed NLP as a Pyomo model, for a user to inspect, extend and solve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from transcription.arcs.rounding import has_binaries
from transcription.backends.pyomo_model import PyomoNlp
from transcription.errors import InputError, unknown
from transcription.nlp.layout import SegmentLayout
from transcription.nlp.transcribe import Transcription
from transcription.options import INDIRECT, Options
from transcription.results.solution import Solution
from transcription.solve.entry import uncut_model_of
from transcription.solve.reimport import Origin
from transcription.standard.lowering import lower
from transcription.standard.mesh import Mesh
from transcription.standard.model import Model
from transcription.standard.pieces import with_knots
from transcription.start.coarse import first_meshes
from transcription.start.guesses import cold_start
from transcription.statement.problem import Problem

BINARY_FORMS = ("binary", "mpec", "relaxed")
# Nothing will refine the exported mesh, so it is this much finer than a solve's first.
FINENESS = 2.5


def export(
    source: Problem | Solution,
    binaries: str,
    parameters: Mapping[str, Any] | None,
    given: Mapping[str, Any],
) -> Any:
    if binaries not in BINARY_FORMS:
        raise unknown("form of binaries", binaries, BINARY_FORMS)
    options = Options.of(given)
    if options.method == INDIRECT:
        raise InputError("method: received 'indirect', which has no NLP; choose a transcription")
    if isinstance(source, Solution):
        if source._discrete is None or given or parameters:
            raise InputError(
                "to_pyomo: a solution is exported as it was solved, "
                "in this process and with no options; else export its problem"
            )
        model, guess, scales = (
            source._discrete.model,
            source._discrete.iterate,
            source._discrete.scales,
        )
        options, meshes = Options.of(source.settings), guess.meshes
    else:
        model = _whole_model_of(source, parameters)
        start = cold_start(model)
        guess, scales = start.guess, start.scales
        meshes = first_meshes(
            model,
            replace(options, refine=True),
            start.cycles,
            FINENESS if options.mesh is None else 1.0,
            has_binaries(model),
        )
    transcription = Transcription(model, options.scheme, meshes, scales, guess)
    instance = transcription.instance(model, meshes, guess)
    exported = PyomoNlp(instance, model.sense)
    # IPOPT's default barrier suits a cost near one. The engine's own weight, near one for each
    # node, would let the cost outrun the constraints in the first steps.
    exported.model.scaling_factor[exported.model.cost] = 1 / scales.cost
    exported.model._origin = Origin(model, transcription, instance)
    exported.model._variables = exported.variables
    for layout in transcription.layouts:
        _add_times(exported, layout)
        if (
            binaries != "relaxed"
            and layout.segment.system.binary.any()
            and not layout.mesh.has_arcs
        ):
            _add_binaries(exported, layout, binaries)
    return exported.model


def _whole_model_of(problem: Problem, parameters: Mapping[str, Any] | None) -> Model:
    """A phase stays in one block, with a mesh edge wherever its equations are known to break."""
    knots = with_knots(uncut_model_of(problem, parameters))
    model = lower(problem, knots).with_parameters(parameters or {})
    for segment in (segment for segment in model.segments if not segment.piece.is_read):
        for item in (item for item in segment.system.controls.items if item.hold):
            raise InputError(
                f"to_pyomo: the steps of the held control {item.name!r} depend on the answer, for "
                "its phase has a free time or a jump in the states; export a solution instead"
            )
    return model


def _add_times(exported: PyomoNlp, layout: SegmentLayout) -> None:
    mesh: Mesh = layout.mesh
    intervals = layout.point_interval
    shares = layout.left_in_arc[intervals] + layout.point_fraction * layout.width_in_arc[intervals]
    starts, lengths = (
        [exported.variables[i] for i in indices[mesh.arcs[intervals]]]
        for indices in (layout.arc_starts, layout.arc_lengths)
    )
    times = [
        start + share * length
        for start, share, length in zip(starts, shares.tolist(), lengths, strict=True)
    ]
    block = exported.block_of(layout.name)
    for name, values in (("time", times), ("control_time", [times[k] for k in layout.node_point])):
        block.add_component(name, pyo.Expression(range(len(values)), rule=dict(enumerate(values))))


def _add_binaries(exported: PyomoNlp, layout: SegmentLayout, form: str) -> None:
    system, block = layout.segment.system, exported.block_of(layout.name)
    keys = [
        (k, system.controls.names[j])
        for k in range(len(layout.node_point))
        for j in np.flatnonzero(system.binary)
    ]
    for key in keys if form == "binary" else []:
        block.control[key].set_value(0, skip_validation=True)
        block.control[key].domain = pyo.Binary
        del exported.model.scaling_factor[block.control[key]]
    if form == "mpec":
        block.on_or_off = Complementarity(
            keys, rule=lambda b, *key: complements(b.control[key] >= 0, 1 - b.control[key] >= 0)
        )
