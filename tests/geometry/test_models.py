"""`FreeSpace`, `Emitters` and the lattices: their matrices, their operators and their refusals."""

import json

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import qsdmps as q
from qsdmps.model import catalog, links
from qsdmps.model.base import to_settings
from qsdmps.model.site import LOWER, RAISE
from tests.oracle import MatrixOracle, Oracle, dipole_matrices

PAIR = q.lattice.chain(2, 0.2)


@pytest.mark.parametrize("x", [1e-6, 0.099, 0.101, 1.0, np.pi, 20.0])
def test_two_atoms_have_the_closed_forms(x):
    from scipy.special import spherical_jn, spherical_yn

    j0, j2, y0, y2 = (bessel(order, x) for bessel in (spherical_jn, spherical_yn) for order in (0, 2))
    for dipole, legendre in (((0, 0, 1), -0.5), ((1, 0, 0), 1), ((1, 1j, 0), 0.25)):
        atoms = q.FreeSpace(q.lattice.chain(2, 780 * x / (2 * np.pi)), dipole=dipole, wavelength=780, gamma=3).draw(0)
        assert atoms.decay[0, 1] == pytest.approx(3 * (j0 + legendre * j2), abs=1e-11)
        assert atoms.exchange[0, 1] == pytest.approx(1.5 * (y0 + legendre * y2), rel=1e-9)
        assert atoms.decay[0, 0] == 3 and atoms.exchange[1, 1] == 0


@given(st.integers(0, 999))
def test_any_cloud_has_the_matrices_of_the_greens_function(seed):
    dipole = np.random.default_rng(seed).normal(size=(3, 2)) @ [1, 1j]
    atoms = q.FreeSpace(np.zeros((5, 3)), dipole=dipole, jitter=(0.2, 0.5, 0.1)).draw(seed, 3)
    decay, exchange = dipole_matrices(atoms.positions, dipole)
    assert np.allclose(atoms.decay, decay) and np.allclose(atoms.exchange, exchange)
    assert np.linalg.eigvalsh(atoms.decay).min() > -1e-12


def test_jitter_is_drawn_for_each_trajectory_and_axis():
    model = q.FreeSpace(q.lattice.chain(300, 1), jitter=(0.1, 0, 0.02))
    first, again, other = (model.draw(1, k).positions - model.positions for k in (0, 0, 1))
    assert (first == again).all() and abs(np.corrcoef(first[:, 0], other[:, 0])[0, 1]) < 0.2
    assert first.std(axis=0) == pytest.approx([0.1, 0, 0.02], rel=0.15)


@pytest.mark.parametrize(
    ("points", "n", "neighbours", "extent"),
    [
        (q.lattice.chain(5, 0.3), 5, 4, [4, 0, 0]),
        (q.lattice.ring(6, 0.3), 6, 6, [2, 3**0.5, 0]),
        (q.lattice.square(2, 4, 0.3), 8, 10, [3, 1, 0]),
        (q.lattice.triangular(3, 3, 0.3), 9, 16, [2.5, 3**0.5, 0]),
        (q.lattice.cubic(4, 3, 2, 0.3), 24, 46, [3, 2, 1]),
    ],
)
def test_the_spacing_of_a_lattice_is_that_of_its_neighbours(points, n, neighbours, extent):
    assert points.shape == (n, 3) and pdist(points).min() == pytest.approx(0.3)
    assert np.isclose(pdist(points), 0.3).sum() == neighbours
    assert np.ptp(points, axis=0) / 0.3 == pytest.approx(extent)


def random_matrices(seed, n, rank=None):
    a, b = np.random.default_rng(seed).normal(size=(2, n, n, 2)) @ [1, 1j]
    return a[:rank].conj().T @ a[:rank] / (2 * (rank or n)), (b + b.conj().T) / 4


def test_the_operators_of_a_realization_are_those_of_the_equations():
    keywords = {"detunings": [1, 0, -2, 3], "drive": [1, 2j, 0, -1]}
    atoms, oracle = (
        q.Emitters(*random_matrices(1, 4), **keywords).draw(0),
        MatrixOracle(*random_matrices(1, 4), **keywords),
    )
    (hamiltonian, jumps), rate = atoms.to_qutip(), oracle.operators()["decay_rate"].full()
    assert np.allclose(hamiltonian.full(), oracle.hamiltonian.full())
    assert np.allclose(atoms.hamiltonian_mpo().to_dense(), oracle.hamiltonian.full())
    assert np.allclose(atoms.generator_mpo().to_dense(), -1j * oracle.hamiltonian.full() - rate / 2)
    for jump, mpo, expected in zip(jumps, atoms.jump_mpos(), oracle.jumps, strict=True):
        assert np.allclose(jump.full(), expected.full()) and np.allclose(mpo.to_dense(), expected.full())


def test_a_waveguide_has_matrices_too_by_the_atoms_numbers():
    case = {"n": 4, "phases": [1.9, -0.6, 0.2, -2.4], "couplings": [1, -0.5, 2, 1], "chirality": 0.4}
    atoms, guide = q.Waveguide(**case).draw(0), Oracle(**case)
    rebuilt = MatrixOracle(atoms.decay, atoms.exchange)
    assert np.allclose(rebuilt.hamiltonian.full(), guide.hamiltonian.full())
    assert np.allclose(rebuilt.operators()["decay_rate"].full(), guide.operators()["decay_rate"].full())


def test_the_modes_of_a_ring_are_plane_waves():
    atoms = q.FreeSpace(q.lattice.ring(7, 0.15), loss=0.5, detunings=2).draw(0)
    shifts, rates, vectors = atoms.modes()
    expected = np.fft.fft(atoms.exchange[0] - 0.5j * atoms.decay[0]) + 2 - 0.25j
    assert rates == pytest.approx(np.sort(-2 * expected.imag))
    assert shifts == pytest.approx(expected.real[np.argsort(-expected.imag)])
    assert np.allclose((atoms.exchange - 0.5j * atoms.decay) @ vectors, vectors * (shifts - 2 - 0.5j * (rates - 0.5)))


@given(st.integers(1, 6), st.integers(0, 99), st.sampled_from([0, 0.3, 1.5]))
def test_compressed_links_are_exact_for_a_matrix_within_the_tolerance(n, seed, tolerance):
    matrix = np.triu(np.random.default_rng(seed).normal(size=(n, n, 2)) @ [1, 1j], 1)
    found, kept = links.of_pairs(matrix[:, None, :, None], RAISE[None], LOWER[None], tolerance)
    kept = kept[:, 0, :, 0]
    s = [a.full() for a in Oracle(n).s]
    assert np.allclose(links.to_mpo(found).to_dense(), sum(kept[i, j] * s[i].T @ s[j] for i, j in np.ndindex(n, n)))
    assert np.linalg.norm(kept - matrix, 2) <= n * tolerance + 1e-12


@given(st.integers(2, 6), st.integers(1, 4), st.integers(0, 99))
def test_the_links_of_any_mpo_give_it_up_to_a_constant(n, bond, seed):
    mpo = qtn.MPO_rand_herm(n, bond, dtype=complex, seed=seed) + qtn.MPO_identity(n)
    rest = mpo.to_dense() - links.to_mpo(links.of_term(q.Waveguide(n, hamiltonian=mpo).hamiltonian)).to_dense()
    assert np.allclose(rest, rest[0, 0] * np.eye(2**n), atol=1e-11)


def test_a_term_keeps_few_links_whatever_its_gauge():
    mpo = qtn.MPO_ham_heis(60, bz=0.3) * 1e-9
    doubled = mpo + mpo
    doubled.compress(cutoff=0)
    assert [links.counts(links.of_term(q.Waveguide(60, hamiltonian=m).hamiltonian)).max() for m in (mpo, doubled)] == [
        3,
        3,
    ]


@pytest.mark.parametrize(
    "model",
    [
        q.FreeSpace(PAIR, dipole=(1, 2j, 3), jitter=(0.01, 0, 0), drive=1j, drive_direction=(1, 1, 0), exchange=False),
        q.Emitters(*random_matrices(2, 3), drive=[1, 2j, 0], loss=q.Uniform(1, center=1)),
        q.Emitters(np.float32(random_matrices(3, 5, rank=1)[0].real), drive=q.Pulse([0, 1], [1, 2j])),
    ],
    ids=["free space", "complex", "single precision"],
)
def test_a_model_survives_json(model):
    assert catalog.from_settings(json.loads(json.dumps(to_settings(model)))) == model == model.replace()
    assert model != model.replace(pump=1) and hash(model) == hash(model.replace())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: q.Emitters([[1, 1.25], [1.25, 1]]), "negative eigenvalue -0.25"),
        (lambda: q.Emitters([[1, 0.5j], [0.5j, 1]]), r"decay must be Hermitian, got .*0.5j at \[0, 1\]"),
        (lambda: q.Emitters(np.eye(2), [[1j, 0], [0, 0]]), "exchange must be Hermitian"),
        (lambda: q.Emitters(np.eye(2), np.eye(3)), r"exchange must be 0 or a matrix of the shape \(2, 2\)"),
        (lambda: q.Emitters(np.eye(2), 0.5), "exchange must be 0 or a matrix"),
        (lambda: q.Emitters([1, 2]), "decay must be a square matrix"),
        (lambda: q.Emitters([[np.nan]]), "decay must be finite"),
        (lambda: q.Emitters(np.eye(2), drive=[1, 2, 3]), "or 2 numbers, got 3"),
        (lambda: q.FreeSpace([[0, 0, 0], [1, 0, 0], [0, 0, 0]]), "the atoms 0 and 2 at one place"),
        (lambda: q.FreeSpace([[0, 0, np.nan]]), "positions must be finite"),
        (lambda: q.FreeSpace(np.eye(3, 2)), r"shape \(n, 3\) or a Cloud, got the shape \(3, 2\)"),
        (lambda: q.FreeSpace(PAIR, dipole=(0, 0, 0)), "dipole must be three numbers that are not all zero"),
        (lambda: q.FreeSpace(PAIR, jitter=-1), "jitter must be"),
        (lambda: q.lattice.square(2, 0, 1), "columns must be an integer of at least 1"),
        (lambda: q.simulate(q.FreeSpace(PAIR * 780e-9), [1]), r"1.6e-07 wavelengths apart.*some 6e\+18 steps"),
        (lambda: q.simulate(q.FreeSpace(q.lattice.chain(10**5, 1)), [1]), "the coupling of 100000 atoms needs"),
        (lambda: q.simulate(q.FreeSpace(PAIR), [1], observables=["rate_right"]), "'rate_right' needs a Waveguide"),
        (lambda: q.spin_ordering(q.FreeSpace(PAIR), at=1), "spin_ordering needs a Waveguide"),
        (lambda: q.simulate(q.FreeSpace(PAIR), [1], method=q.Dicke()), "no waveguide; use MPS"),
        (lambda: q.simulate(q.Emitters(np.eye(3)), [1], noise=np.zeros((1, 4, 2))), r"\(trajectories, steps, 3\)"),
        (lambda: q.scan(q.FreeSpace(PAIR), [1], over={"n": [2]}), "pass a function of n"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("scale", "message"), [(780, "hardly act on each other"), (0.04, r"takes some \d+ steps")])
def test_positions_that_seem_to_be_in_another_unit_get_a_warning(scale, message):
    with pytest.warns(UserWarning, match=f"{message}.*same unit"):
        q.simulate(q.FreeSpace(PAIR * scale), [1e-3], method=q.MasterEquation())
