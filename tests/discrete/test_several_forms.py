"""The kernels and stencils for several fields give what forms/several.py says."""

from contextlib import closing

import numpy as np
import pytest
from mpi4py import MPI
from problems import on_ranks

import chfem
from chfem.config.arithmetic import Formula
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.several.system import SeveralFields
from chfem.discrete.stencil.discretisation import Stencils
from chfem.discrete.system import Equations
from chfem.forms import driven, several
from chfem.model import model_of
from chfem.system.compiler import compile_form

# isort: split
import dolfinx

TAU, GAMMA, SPLITTING, NAMES = 0.03, 7.0, (0.5, 1.5, 2.5), "aqb"


def config_of(cells):
    fields = {
        "a": {
            "kappa": {"a": "1 + b^2", "b": "0.3*a*q", "q": 0.1},
            "mobility": {"a": "a", "b": "-a*b"},
        },
        "q": {"conserved": False, "kappa": 0.7, "mobility": "1 + a"},
        "b": {"kappa": 2, "mobility": 3},
    }
    model = {"free_energy": "a*log(a) + (1 - a - b)*log(1 - a - b) + a*b*q^3 + b^2"}
    mesh = {"cells": cells, "size": [1.5, 0.8, 2][: len(cells)]}
    return chfem.load_config({"mesh": mesh, "fields": fields, "model": model, "time": {"end": 1}})


def at_random(ids, seed):
    """Three rows between 0.1 and 0.4 that depend on the vertex alone."""
    return 0.25 + 0.15 * np.sin(1000.0 * (3 * seed + np.arange(3)[:, None]) * (ids + 1))


def residual_at(system, u, mu):
    x, result = system.jacobian.createVecs()
    state = system.view_of(x.array)
    state.phi[:], state.mu[:] = u.ravel(), mu[system.kept].ravel() / GAMMA
    system.residual(x, result)
    return x, result.array.copy()


def stepping(discretisation, config):
    ids, system = (
        discretisation.unknowns.ids,
        SeveralFields(discretisation, model_of(config), SPLITTING),
    )
    u, mu, old = (at_random(ids, seed) for seed in (1, 2, 3))
    system.begin_step(Equations(TAU, old.ravel(), old.ravel()))
    system.scale_by(GAMMA)
    return system, u, mu, old


def test_energy_and_residual_equal_the_forms():
    config = config_of([5, 4])
    model, discretisation = model_of(config), Assembled(config, MPI.COMM_SELF)
    with closing(discretisation.unknowns):
        system, u, mu, old = stepping(discretisation, config)
        assembly, volume = discretisation.assembly, discretisation.facts.volume
        found = system.view_of(residual_at(system, u, mu)[1])

        def function(values):
            result = assembly.function("f")
            result.x.array[:] = values
            return result

        def through_vertices(matrix, rows):
            values = dict(zip(NAMES, rows, strict=True))
            return {pair: function(Formula(tree)(**values)) for pair, tree in matrix.items()}

        def assembled(form):
            compiled = compile_form(form, MPI.COMM_SELF)
            return (
                dolfinx.fem.assemble_vector(compiled).array
                if form.arguments()
                else dolfinx.fem.assemble_scalar(compiled)
            )

        fields, potentials, changes = (list(map(function, rows)) for rows in (u, mu, u - old))
        kappa, mobility = through_vertices(model.kappa, u), through_vertices(model.mobility, old)
        f = Formula(model.free_energy).to_ufl(**dict(zip(NAMES, fields, strict=True)))
        total, test = several.energy(f, fields, kappa), assembly.test
        assert system.energy == pytest.approx(assembled(total), rel=1e-13)

        for i, row in zip(system.kept, system.rows(found.mu, 2), strict=True):
            form = several.balance(i, changes[i], potentials, test, TAU, mobility)
            np.testing.assert_allclose(volume * row, assembled(form), atol=1e-14)
        potentials[1] = several.relaxing_potential(changes[1], TAU, mobility[1, 1])
        # dE/dκ at each vertex, times the derivatives of κaa = 1 + b² and κab = 0.3 a q.
        aa, ab = (assembled(several.gradient_product(fields[0], fields[j], test)) for j in (0, 2))
        through_kappa = [0.3 * u[1] * ab, 0.3 * u[0] * ab, u[2] * aa]
        for i, row in enumerate(system.rows(found.phi)):
            form = several.potential(
                total, fields[i], potentials[i], changes[i], test, SPLITTING[i]
            )
            np.testing.assert_allclose(
                volume * GAMMA * row, assembled(form) - through_kappa[i], atol=1e-13
            )


def products(discretisation, config):
    """The residual, the Jacobian's product with a direction, and its difference quotient."""
    system, u, mu, _ = stepping(discretisation, config)
    du, dmu = (at_random(discretisation.unknowns.ids, seed) - 0.2 for seed in (4, 5))
    direction, _ = residual_at(system, du + 0.2, dmu)
    system.view_of(direction.array).phi[:] = du.ravel()
    ahead, behind = (residual_at(system, u + h * du, mu + h * dmu)[1] for h in (1e-5, -1e-5))
    product, residual = residual_at(system, u, mu)
    system.linearize(system.view_of(product.array.copy()))
    system.jacobian.mult(direction, product)
    np.testing.assert_allclose(product.array, (ahead - behind) / 2e-5, atol=1e-8 * product.norm())
    return system.energy, np.split(np.concatenate([residual, product.array]), 10)


def check_stencils(cells, changes=()):
    config, comm = chfem.load_config(config_of(cells), changes), MPI.COMM_WORLD
    ours, theirs = Stencils(config, comm), Assembled(config, comm)
    with closing(ours.unknowns), closing(theirs.unknowns):
        (energy, rows), (expected_energy, expected) = (
            products(ours, config),
            products(theirs, config),
        )
        assert energy == pytest.approx(expected_energy, rel=1e-13)
        in_their_order = ours.gather(theirs.unknowns.ids)
        for found, wanted in zip(rows, expected, strict=True):
            np.testing.assert_allclose(in_their_order(found), wanted, rtol=0, atol=1e-13)


@pytest.mark.parametrize("cells", [[70, 4], [3, 4, 5]])
def test_jacobian_is_the_derivative_and_stencils_give_the_assembled_numbers(cells):
    check_stencils(cells)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_stencils_give_the_assembled_numbers_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_stencils, [3, 4, 5])


def test_driven_terms_equal_their_forms():
    changes = {"model.velocity": ["y", "t*x"], "fields.b.source": "a*mu*x"}
    changes["boundary"] = {
        side: {"flux": {"a": "b*y"}, "energy": "q^2*x"} for side in ("xmin", "xmax", "ymin", "ymax")
    }
    config = config_of([5, 4])
    driven_config = chfem.load_config(config, changes)
    discretisation = Assembled(driven_config, MPI.COMM_SELF)
    with closing(discretisation.unknowns):
        plain, u, mu, old = stepping(discretisation, config)
        system, *_ = stepping(discretisation, driven_config)
        system.begin_step(Equations(TAU, old.ravel(), old.ravel(), time=2.0))
        difference = residual_at(system, u, mu)[1] - residual_at(plain, u, mu)[1]
        assembly, (x, y, _) = discretisation.assembly, discretisation.points().T

        def function(values):
            result = assembly.function("f")
            result.x.array[:] = values
            return result

        test, volume = assembly.test, discretisation.facts.volume
        forms = [
            driven.on_wall(function(u[2] * y), test),
            driven.source(function(u[0] * mu[2] * x), test),
        ]
        for i, form, row in zip(
            (0, 2), forms, system.rows(system.view_of(difference).mu, 2), strict=True
        ):
            for axis, velocity in enumerate((y, 2 * x)):
                form += driven.advection(function(u[i] * velocity), axis, test)
            rate = dolfinx.fem.assemble_vector(compile_form(form, MPI.COMM_SELF)).array
            np.testing.assert_allclose(volume * row, -TAU * rate, atol=1e-14)
        on_walls = compile_form(driven.on_wall(function(u[1] ** 2 * x), 1), MPI.COMM_SELF)
        assert system.energy - plain.energy == pytest.approx(dolfinx.fem.assemble_scalar(on_walls))


@pytest.mark.parametrize("cells", [[70, 4], [3, 4, 5]])
def test_driven_jacobian_is_the_derivative_and_stencils_give_the_assembled_numbers(cells):
    changes = {"model.velocity": ["y", "1 + z", "x*y"][: len(cells)], "fields.q.source": "a*q*mu_b"}
    changes["boundary.ymax"] = {"flux": {"a": "b*sinh(mu)"}, "energy": "a*q^2"}
    check_stencils(cells, changes | {"mesh.periodic": ["x"]})
