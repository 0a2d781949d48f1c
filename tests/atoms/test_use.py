import numpy as np
import pytest
import qutip

import qsdmps as q
from qsdmps.cli import call
from qsdmps.cli.description import describe
from qsdmps.cli.flags import FLAGS
from tests.atoms.written_out import control, sweep

QUIET = {"seed": 1, "workers": 1, "trajectories": 8}
LAMBDA = q.Waveguide(4, phases=q.Uniform(5), atom=q.atoms.lambda_system((2, 1)))
NAMES = ["decay_rate", "level_population", "band_rate", "atom_state"]


def test_a_run_with_functions_of_time_is_stored_resumed_saved_and_shown(tmp_path):
    model = LAMBDA.replace(atom=q.atoms.lambda_system(control=control), detunings=sweep, bath_photons=0.1)
    keywords = QUIET | {"method": q.MPS(3, detection=q.Homodyne([0, 1] * 3)), "observables": NAMES}
    whole = q.simulate(model, [0, 0.1, 0.2], **keywords | {"trajectories": 16})
    q.simulate(model, [0, 0.1, 0.2], store=tmp_path / "store", **keywords)
    q.simulate(model, [0, 0.1, 0.2], store=tmp_path / "store", **keywords | {"trajectories": 16}).save(
        tmp_path / "a.h5"
    )
    loaded = q.load(tmp_path / "a.h5")
    assert loaded.samples.equals(whole.samples)
    assert (loaded.model, loaded.method) == (whole.model, whole.method)
    labels = {dim: loaded.mean[dim].values.tolist() for dim in ("level", "band", "row")}
    assert labels == {"level": ["e", "g", "s"], "band": ["eg", "es"], "row": ["e", "g", "s"]}
    assert loaded.mean["band_rate"].sum("band").values == pytest.approx(loaded.mean["decay_rate"].values)
    assert "level_population" in str(loaded)
    loaded.plot(["level_population", "band_rate"])


@pytest.mark.parametrize("detection", [None, q.Homodyne(0.3)])
def test_a_run_goes_on_from_its_states(detection):
    keywords = QUIET | {"method": q.MPS(9, dt=0.01, detection=detection), "observables": ["current", "final_state"]}
    whole, first = (q.simulate(LAMBDA, times, **keywords) for times in ([0.1, 0.2], [0.1]))
    rest = q.simulate(LAMBDA, [0.2], initial=first, **keywords)
    assert rest.samples["current"].values[:, 0] == pytest.approx(whole.samples["current"].values[:, 1], abs=1e-3)
    assert abs(rest.final_states[3].H @ whole.final_states[3]) == pytest.approx(1, abs=1e-4)


def test_kets_operators_and_functions_take_any_levels():
    ket, operator = qutip.rand_ket([3] * 3, seed=1), qutip.rand_herm([3] * 3, seed=2)
    model, expected = LAMBDA.replace(n=3, phases=[0, 1, 2]), qutip.expect(operator, ket)
    own = {"matrix": operator, "function": lambda psi: np.vdot(v := psi.to_dense(), operator.full() @ v).real}
    for method, names in ((q.MPS(3), own), (q.Dense(), own), (q.MasterEquation(), {"matrix": operator})):
        mean = q.simulate(model, [0], method=method, initial=ket, observables=names, seed=1).mean
        assert mean.to_array().values == pytest.approx(expected)


@pytest.mark.twins
def test_twins_and_solve_take_any_atom():
    model, times = LAMBDA.replace(phases=[0, 1, 2.5, 3]), [0.2, 0.4]
    exact = q.simulate(model, times, method=q.MasterEquation(), observables=["level_population"]).mean
    solution = q.solve(model, times, tolerance=0.1, observables=["level_population"], seed=1, workers=1)
    assert solution.converged
    assert (abs(solution.mean - exact) <= 1.5 * solution.error).to_array().all()
    with pytest.warns(q.AccuracyWarning, match="twins show"):
        q.simulate(model, [1.5], method=q.MPS(2), observables=["entropy"], check=64, **QUIET | {"trajectories": 400})


def test_the_total_g2_is_not_put_together_from_one_band():
    names = ["rate_right", "rate_left", "pair_rate_right_right", "pair_rate_left_left", "pair_rate_right_left"]
    assert "g2_total" not in q.g2(q.simulate(LAMBDA, [0.1], observables=names, **QUIET)).mean


def simulate(model=LAMBDA, **keywords):
    return q.simulate(model, [0.1], **QUIET | keywords)


LIFT = np.outer([1, 0], [0, 1])
EG = [q.Transition("eg")]


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: q.Atom("eg", EG, hamiltonian=LIFT), "must be Hermitian"),
        (lambda: simulate(q.Waveguide(2, atom=q.Atom("eg", EG, hamiltonian=[(LIFT, sweep)]))), "Hermitian.* at t ="),
        (lambda: q.Atom("egs", EG, hamiltonian=np.eye(2)), "must be 3 × 3"),
        (lambda: q.Atom("eg", [q.Transition("ex")]), "unknown letter 'x'"),
        (lambda: q.Atom("ege", EG), "must not repeat a letter"),
        (lambda: q.Waveguide(2, bath_photons=1, bath_pairs=1.5), r"N\(N \+ 1\)"),
        (lambda: q.Atom("egs", [q.Transition("eg", band=1), q.Transition("es", band=1, wavenumber=2)]), "one wave"),
        (lambda: simulate(initial="eegx"), "each 'e', 'g' or 's'"),
        (lambda: simulate(initial=q.after_pulse(1)), "after_pulse needs atoms with the two levels"),
        (lambda: simulate(observables=["bloch"]), "'bloch' needs atoms with the two levels"),
        (lambda: simulate(method=q.DTWA()), "cannot do a model with atom; use MPS"),
        (lambda: simulate(q.Waveguide(2, detunings=sweep), method=q.Dicke()), "detunings that change in time"),
        (lambda: simulate(q.Waveguide(2, bath_photons=1), observables=["transmitted"]), "not defined under a bath"),
        (lambda: simulate(method=q.MPS(detection=q.Homodyne([0, 1]))), "2 phases for the 4 channels"),
        (lambda: simulate(method=q.MPS(detection=q.Homodyne()), noise=np.ones((8, 4, 4)) * 1j), "real increments"),
        (lambda: q.MPS(backend="jax"), "needs engine='quimb'"),
        (lambda: LAMBDA.draw(1).modes(), "use to_qutip"),
        (lambda: q.theory.loose_bound(LAMBDA), "two levels in a vacuum"),
        (lambda: q.far_field(simulate(q.FreeSpace(np.eye(3), atom=LAMBDA.atom)), [0, 0, 1]), "plain atom"),
    ],
)
def test_bad_input_gets_one_clear_message(attempt, words):
    with pytest.raises((ValueError, TypeError), match=words):
        attempt()


def test_a_backend_that_is_not_installed_is_named():
    with pytest.raises(ImportError, match="'absent' is not installed"):
        simulate(method=q.MPS(engine="quimb", backend="absent"))


@pytest.mark.parametrize(
    ("written", "atom"),
    [
        ("Lambda(rates=[2, 1], control=1+2j)", q.atoms.lambda_system((2, 1), control=1 + 2j)),
        ("v_system((1, 0.5), interfere=yes)", q.atoms.v_system((1, 0.5), interfere=True)),
        (" ladder ", q.atoms.ladder()),
        ("zeeman(1/2, 3/2)", q.atoms.zeeman(0.5, 1.5)),
        ({"name": "transmon", "levels": 4, "anharmonicity": "-2pi"}, q.atoms.transmon(4, anharmonicity=-2 * np.pi)),
    ],
)
def test_the_command_line_takes_atoms_by_name(written, atom):
    assert FLAGS["atom"].read("atom", written) == atom


@pytest.mark.parametrize("written", ["lamda", "ladder(rate=1)", "zeeman(1)", "v(1", "transmon(levels=3, levels=4)"])
def test_the_command_line_refuses_an_atom_that_it_cannot_read(written):
    with pytest.raises(ValueError, match=r"atom|parameter"):
        FLAGS["atom"].read("atom", written)


def test_a_toml_file_keeps_the_capitals_of_an_atoms_letters(tmp_path):
    lines = ["n = 2", "atom = {name = 'zeeman', lower = 0, upper = 1}", "initial = 'Aa'", "detection = 'homodyne(pi)'"]
    lines += ["observables = 'level_population'", "times = [0]", "trajectories = 2", "bond_dim = 1"]
    (tmp_path / "run.toml").write_text("\n".join(lines))
    result = call.prepare(describe(tmp_path / "run.toml", {}))()
    assert result.mean["level_population"].values.tolist() == [[0.5, 0, 0, 0.5]]
    assert result.method == q.QSDMF(detection=q.Homodyne(np.pi))


def test_a_summary_shows_each_level_and_band_with_its_own_value():
    keywords = {"observables": ["level_population", "band_rate"], "seed": 1, "workers": 1}
    result = q.simulate(LAMBDA, [0.3], method=q.MPS(3), trajectories=16, check=4, **keywords)
    solution = q.solve(LAMBDA, [0.3], tolerance=0.2, **keywords)
    for found in (result, solution):
        rows = {line.split()[0]: line.split()[1:] for line in str(found).splitlines()}
        for name, dim in (("level_population", "level"), ("band_rate", "band")):
            for own in found.mean[name].T:
                assert float(rows[f"{name}[{own[dim].item()}]"][0]) == pytest.approx(own.item(), rel=0.03)


def test_a_ratio_of_two_rates_is_not_labelled_as_a_rate():
    result = q.simulate(q.Waveguide(2), [0.3], **QUIET)
    share, error = result.jackknife(lambda mean: mean["rate_right"] / mean["decay_rate"])
    assert share.attrs == error.attrs == {} and share["time"].attrs == result.mean["time"].attrs


def test_the_jackknife_takes_an_observable_with_further_dimensions():
    result = q.simulate(LAMBDA, [0.3], method=q.MPS(3), observables=NAMES, **QUIET | {"trajectories": 40})

    def lower(mean):
        return mean["level_population"].sel(level=["g", "s"]).sum("level")

    value, error = result.jackknife(lower, "level_population")
    assert value.item() == pytest.approx(lower(result.samples).mean().item())
    assert error.item() == pytest.approx(lower(result.samples).std(ddof=1).item() / 40**0.5)
    with pytest.raises(KeyError, match="name those that it needs in `observables`"):
        result.jackknife(lower)
