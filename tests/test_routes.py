"""One seed gives one answer, however a model is made, copied, run and kept."""

import copy
import inspect
import multiprocessing
from functools import cache

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from models import MODELS, SpawnsTheFirst, survey

import pymc_rds as rds
from pymc_rds._cli import main
from pymc_rds._fitted.fitted import Fitted, graph_names, group
from pymc_rds._inference.sampling import times
from pymc_rds._inference.sampling.choice import SAMPLERS
from pymc_rds._terms.base import Term

RUN = {"draws": 6, "tune": 30, "chains": 2}  # Tuning passes the first refit of the proposals.
QUIET = {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}

every_model = pytest.mark.parametrize("name", MODELS)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("short_paths"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore::pymc_rds.FitWarning"),
]


@pytest.fixture(autouse=True)
def mode(request, users_mode):
    """Compiling is most of the cost, so only some cases are compiled as a user's models are."""
    case = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    modes = {"paper": users_mode, "real team": pytensor.config.mode}
    mode = modes.get(case.get("name"), "FAST_COMPILE")  # That is as on a computer with no compiler.
    with pytensor.config.change_flags(mode=mode):
        yield


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("routes") / "survey.csv"
    survey().to_csv(path, index=False)
    return path


def in_process(name, file):
    """The model made by hand, its result in this process, and the steps that PyMC gave it."""
    return _in_process(name, file, pytensor.config.mode)


@cache
def _in_process(name, file, mode):
    model, steps = MODELS[name].by_hand(rds.read_study(file)), []
    with pytest.MonkeyPatch.context() as patch:
        instantiate = pm.sampling.mcmc.instantiate_steppers

        def watched(*args, **kwargs):
            steps.extend(instantiate(*args, **kwargs))
            return steps

        patch.setattr(pm.sampling.mcmc, "instantiate_steppers", watched)
        return model, pm.sample(model=model, cores=1, **RUN, **QUIET), steps


def assert_same(found, expected):
    """Two compilations may round apart, and finite differences magnify that. Graphs are exact."""
    posterior = group(expected, "posterior")
    assert set(group(found, "posterior")) == set(posterior)
    for variable, draws in posterior.items():
        np.testing.assert_allclose(found["posterior"][variable], draws, 1e-3, 1e-4, True, variable)
    for graph in graph_names(expected):
        ties = [
            [{frozenset(tie) for tie in draw if tie[0] != tie[1]} for draw in np.concatenate(edges)]
            for edges in (Fitted(each, graph).edges for each in (found, expected))
        ]
        assert ties[0] == ties[1]
        assert len(set(map(frozenset, ties[0]))) > RUN["draws"]


@every_model
def test_each_model_gets_its_samplers(name, file):
    steps, expected = in_process(name, file)[2], MODELS[name]
    assert [type(step).__name__ for step in steps] == expected.steps
    sampler = steps[-1]._sampler
    assert [type(graph.times).__name__ for graph in sampler._chain.graphs] == expected.times
    assert [type(family).__name__ for family in sampler.moves] == expected.unknowns


def test_the_table_has_every_term_and_sampler(file):
    def with_subclasses(kind):
        return {kind}.union(*map(with_subclasses, kind.__subclasses__()))

    def ours(kinds):
        return {kind for kind in kinds if kind.__module__.startswith("pymc_rds.")}

    study, used = rds.read_study(file), set()
    for model in MODELS.values():
        parts = [model.added(), *(model.keywords(study).values() if model.keywords else ())]
        used.update(type(term) for part in parts for term in part.terms)
    used.update(map(type, (*rds.priors.default().terms, *rds.hazards.flexible().terms)))
    public = [getattr(family, name) for family in (rds.priors, rds.hazards, rds.evidence)
              for name in family.__all__]  # fmt: skip
    assert {kind for kind in public if inspect.isclass(kind) and issubclass(kind, Term)} == used

    steps = ours(pm.step_methods.STEP_METHODS)
    for field, kinds in (
        ("times", ours(with_subclasses(times.Times)) - {times.Times}),
        ("unknowns", {row[-1] for row in SAMPLERS}),
        ("steps", steps | {pm.NUTS}),
    ):
        listed = {name for model in MODELS.values() for name in getattr(model, field)}
        assert listed == {kind.__name__ for kind in kinds}


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "spawn") for name in MODELS]
    + [
        ("default", method)
        for method in multiprocessing.get_all_start_methods()
        if method != "spawn"
    ],
)
def test_chains_in_processes_of_their_own(name, method, file):
    model, expected, _ = in_process(name, file)
    context = SpawnsTheFirst() if method == "spawn" else multiprocessing.get_context(method)
    if method == "forkserver":  # Its children then need not import these, each for itself.
        context.set_forkserver_preload(["pymc_rds._model"])
    assert_same(pm.sample(model=model, cores=2, mp_ctx=context, **RUN, **QUIET), expected)


@pytest.mark.parametrize(
    ("name", "copied"),
    [
        ("two sites", copy.deepcopy),
        ("other terms", lambda model: cloudpickle.loads(cloudpickle.dumps(model))),
        ("default", copy.deepcopy),
    ],
)
def test_a_copy_of_the_model(name, copied, file):
    model, expected, _ = in_process(name, file)
    twin = copied(model)
    if "NUTS" in MODELS[name].steps:  # Its draws follow the variables' order, which a copy changes.
        twin.free_RVs.sort(key=lambda rv: model.free_RVs.index(model[rv.name]))
    assert_same(pm.sample(model=twin, cores=1, **RUN, **QUIET), expected)


@every_model
def test_a_saved_result(name, file, tmp_path):
    expected = in_process(name, file)[1]
    rds.save(expected, tmp_path / "result.nc")
    found = rds.load(tmp_path / "result.nc")
    assert_same(found, expected)
    tables = [pd.DataFrame(rds.summary(each, prior_draws=0)) for each in (found, expected)]
    pd.testing.assert_frame_equal(*tables)
    assert not tables[0].index.str.endswith("_2").any()


@pytest.mark.parametrize("name", [x for x, m in MODELS.items() if m.keywords and m.flags is None])
def test_fit(name, file):
    """The command's route goes through `fit` for the other models."""
    study = rds.read_study(file)
    found = rds.fit(study, **MODELS[name].keywords(study), cores=1, **RUN, **QUIET)
    assert_same(found, in_process(name, file)[1])


@pytest.mark.parametrize("name", [name for name, m in MODELS.items() if m.flags is not None])
def test_the_command(name, file, tmp_path, monkeypatch):
    monkeypatch.setattr("pymc_rds._cli.outputs.write_all", lambda *args, **kwargs: True)
    flags = [f"--{key}={value}" for key, value in {**RUN, "cores": 1, "seed": 1}.items()]
    flags += ["--keep-traits", "--out", str(tmp_path), *MODELS[name].flags.split()]
    assert main(["fit", str(file), *flags]) == 0
    assert_same(rds.load(tmp_path / "posterior.nc"), in_process(name, file)[1])
